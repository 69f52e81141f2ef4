"""From the ways in which a caller may name clusters to one number for each unit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phtt._data.frames import index_columns
from phtt._data.matrices import Matrices
from phtt._data.tables import as_pandas, column_of
from phtt._errors import InputError, listed, show


def cluster_codes(panel: Matrices, clusters: Any, kept: Any) -> tuple[list[int], pd.Index]:
    """Each unit's place among the clusters, and their labels. Only `kept` units need a cluster."""
    units = panel.units
    table = panel.table
    is_column = (
        isinstance(clusters, pd.Series)
        and isinstance(table, pd.DataFrame)
        and clusters.index.equals(table.index)
    )
    if is_column or isinstance(clusters, str):
        clusters = _by_unit(panel, clusters)
    elif isinstance(clusters, Mapping):
        clusters = pd.Series(clusters)
    elif not isinstance(clusters, pd.Series):
        if np.ndim(clusters) != 1 or len(clusters) != len(units):
            raise InputError(
                f"clusters needs one value for each of the {len(units)} units; got shape "
                f"{np.shape(clusters)}"
            )
        clusters = pd.Series(list(clusters), units)
    if clusters.index.has_duplicates:
        raise InputError("clusters must be indexed by unit, with each unit once")
    codes, labels = pd.factorize(clusters.reindex(units[kept]))
    if (codes < 0).any():
        raise InputError(f"clusters has no value for the unit {listed(units[kept][codes < 0])}")
    all_codes = np.zeros(len(units), int)
    all_codes[kept] = codes
    return all_codes.tolist(), labels


def _by_unit(panel: Matrices, column: str | pd.Series) -> pd.Series:
    """Each unit's one value in a column of the long table."""
    if panel.table is None or panel.design is None:
        raise InputError(
            f"clusters={column!r} names a column, but the fit has no long table at hand; pass a "
            "Series or a mapping from units to clusters"
        )
    index = panel.design.index
    frame = as_pandas(panel.table, [*(index or ()), *([column] if isinstance(column, str) else [])])
    values = column_of(frame, column, "the clusters column") if isinstance(column, str) else column
    pairs = pd.DataFrame({"unit": index_columns(frame, index)[0].array, "cluster": values.array})
    pairs = pairs.dropna().drop_duplicates()
    split = pairs["unit"][pairs["unit"].duplicated()]
    if len(split):
        raise InputError(
            f"clusters must group whole units, but {values.name!r} varies within unit "
            f"{show(split.iloc[0])}"
        )
    return pairs.set_index("unit")["cluster"]
