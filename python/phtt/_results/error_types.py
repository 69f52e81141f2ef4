"""The arguments of inference, in the form that the core takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError, listed, show

if TYPE_CHECKING:
    import pandas as pd

    from phtt._data.panel import Panel

_NAMES = {
    "iid": "1",
    "hac": "5",
    "robust": "6",
    "cluster": "cluster",
    "driscoll-kraay": "driscoll-kraay",
}
_NUMBERS = frozenset("12345678")


def error_type_name(error_type: object) -> str:
    name = _NAMES.get(str(error_type), str(error_type))
    if name not in _NUMBERS and name not in _NAMES:
        raise InputError(
            f"error_type must be 1 to 8, or one of {listed(_NAMES)}; got {error_type!r}"
        )
    return name


def cluster_codes(panel: Panel, clusters: Any, kept: Any) -> tuple[list[int], pd.Index]:
    """Each unit's place among the clusters, and their labels. Only `kept` units need a cluster."""
    import pandas as pd

    units = panel.units
    table = panel._table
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
    everyone = np.zeros(len(units), int)
    everyone[kept] = codes
    return everyone.tolist(), labels


def _by_unit(panel: Panel, column: str | pd.Series) -> pd.Series:
    """Each unit's one value in a column of the long table."""
    import pandas as pd

    from phtt._data.frames import as_pandas, column_of, index_columns

    if panel._table is None or panel._design is None:
        raise InputError(
            f"clusters={column!r} names a column, but the fit has no long table at hand; pass a "
            "Series or a mapping from units to clusters"
        )
    index = panel._design.index
    frame = as_pandas(
        panel._table, [*(index or ()), *([column] if isinstance(column, str) else [])]
    )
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
