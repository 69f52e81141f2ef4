"""From the ways in which a caller may name clusters to one number for each unit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed, show
from phtt._panel.matrices import Matrices
from phtt._tables.arrays import made_by
from phtt._tables.columns import SomeRows, as_pandas, column_of, is_lazy, values_of
from phtt._time.layout import index_columns

_REMEDY = (
    "pass the name of a column of the fitted table, or a dict from units to clusters "
    "(.to_dict() of a Series that is indexed by unit)"
)


def cluster_codes(panel: Matrices, clusters: Any, kept: Any) -> tuple[list[int], pd.Index]:
    """Each unit's place among the clusters, and their labels. Only `kept` units need a cluster."""
    units = panel.units[kept]
    codes, labels = pd.factorize(_by_unit(panel, clusters, units).reindex(units))
    if (codes < 0).any():
        raise InputError(f"clusters has no value for the unit {listed(units[codes < 0])}")
    all_codes = np.zeros(len(panel.units), int)
    all_codes[kept] = codes
    return all_codes.tolist(), labels


def _by_unit(panel: Matrices, clusters: Any, units: pd.Index) -> pd.Series:
    if isinstance(clusters, Mapping):
        return pd.Series(dict(clusters))
    if isinstance(clusters, str):
        rows = _Rows.of(panel, clusters)
        if rows is None:
            raise InputError(
                f"clusters={clusters!r} names a column, but the fit has no long table at hand; "
                "pass a Series or a mapping from units to clusters"
            )
        return _one_each(rows.units, column_of(rows.frame, clusters, "the clusters column"))
    if made_by(clusters, "xarray") and clusters.ndim == 1 and clusters.indexes:
        clusters = clusters.to_series()
    if isinstance(clusters, pd.Series):
        return _from_series(panel, clusters, units)
    return _from_sequence(panel, clusters)


class _Rows:
    """The fitted table's units, and its column `name` if it has one, from a single read."""

    def __init__(self, table: Any, index: tuple[Any, Any] | None, name: Any) -> None:
        self.frame = as_pandas(table, [*(index or ()), name])
        self.units = index_columns(self.frame, index)[0]
        self.namesake = (
            column_of(self.frame, name, "the column") if name in self.frame.columns else None
        )

    @classmethod
    def of(cls, panel: Matrices, name: Any) -> _Rows | None:
        if panel.table is None or panel.design is None:
            return None
        return cls(panel.table, panel.design.index, name)

    def holds(self, values: pd.Series) -> bool:
        """Whether `values`, one for each row, group the rows as the column of their name does."""
        return self.namesake is not None and _same_groups(values, self.namesake)

    def require_in_place(self, values: pd.Series) -> None:
        """Refuse what is the table's own column in another order."""
        if self.namesake is None or self.holds(values):
            return
        if set(values.dropna().unique()) == set(self.namesake.dropna().unique()):
            raise InputError(
                f"clusters has the values of the column {self.namesake.name!r}, but gives them "
                f"to other units than the fitted table does; {_REMEDY}"
            )


def _from_series(panel: Matrices, series: pd.Series, units: pd.Index) -> pd.Series:
    """The index of a Series may label units, or the rows of some table."""
    index = series.index
    if units.name is not None and units.name in index.names:
        return by_unit_labels(series, units.name, len(panel.units))
    table = panel.table
    labelled = table.of_pandas if isinstance(table, SomeRows) else isinstance(table, pd.DataFrame)
    rows = _Rows.of(panel, series.name) if labelled else None
    if rows is None:
        return by_unit_labels(series, units.name, len(panel.units))

    labels = rows.frame.index
    if index.equals(labels):
        return _from_rows(rows, series)
    if index.is_unique and index.nlevels == labels.nlevels:
        found = labels.isin(index)
        covers_units = units.isin(index).all()
        if found.all() and labels.is_unique:
            values = series.reindex(labels)
            if len(index) == len(labels) or not covers_units or rows.holds(values):
                return _from_rows(rows, values)
        elif rows.namesake is not None and index.names == labels.names:
            # Part of a column, such as one period's rows, may still give every unit a cluster.
            values = series.reindex(labels[found])
            owners = rows.units[found]
            if units.isin(owners).all() and _same_groups(values, rows.namesake[found]):
                by_row = _one_each(owners, values)
                if covers_units and not _same_groups(by_row.reindex(units), series.reindex(units)):
                    raise _ambiguous()
                return by_row
    return by_unit_labels(series, units.name, len(panel.units))


def _from_rows(rows: _Rows, values: pd.Series) -> pd.Series:
    by_unit = _one_each(rows.units, values)
    rows.require_in_place(values)
    return by_unit


def by_unit_labels(series: pd.Series, unit_name: Any, n_units: int) -> pd.Series:
    """A Series whose index must label units, as there are no rows to match it to."""
    index = series.index
    if unit_name is not None and unit_name in index.names:
        return _one_each(index.get_level_values(unit_name), series)
    if index.has_duplicates:
        raise InputError(f"clusters must be indexed by unit, with each unit once; {_REMEDY}")
    # A column of a long table has at least two rows for each unit, and its row numbers may well
    # include every unit's label.
    numbered = index.name in (None, "index") and pd.api.types.is_integer_dtype(index.dtype)
    if numbered and len(index) >= 2 * n_units:
        raise _ambiguous()
    return series


def _ambiguous() -> InputError:
    return InputError(f"the index of clusters could label either rows or units; {_REMEDY}")


def _from_sequence(panel: Matrices, clusters: Any) -> pd.Series:
    """Values without labels: one for each unit, or a column of the fitted table itself."""
    units, name = panel.units, getattr(clusters, "name", None)
    is_column = made_by(clusters, "polars") or made_by(clusters, "pyarrow")
    if is_column and not hasattr(clusters, "columns"):
        clusters = pd.Series(values_of(clusters), name=name)
    if np.ndim(clusters) == 1:
        values = pd.Series(list(clusters), name=name)
        rows = _Rows.of(panel, name) if is_column and name else None
        if len(values) == len(units):
            values.index = units
            if rows is not None:
                rows.require_in_place(values.reindex(rows.units))
            return values
        if rows is not None and not is_lazy(panel.table) and rows.holds(values):
            return _one_each(rows.units, values)
    raise InputError(
        f"clusters needs one value for each of the {len(units)} units; got shape "
        f"{np.shape(clusters)}. Or else {_REMEDY}"
    )


def _same_groups(first: pd.Series, second: pd.Series) -> bool:
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def _one_each(units: pd.Series | pd.Index, values: pd.Series) -> pd.Series:
    """Each unit's one value, from a unit and a value for each row."""
    pairs = pd.DataFrame({"unit": values_of(units), "cluster": values_of(values)})
    pairs = pairs[pairs["unit"].notna() & pairs["cluster"].notna()].drop_duplicates()
    split = pairs["unit"][pairs["unit"].duplicated()]
    if len(split):
        raise InputError(
            f"clusters must group whole units, but {values.name!r} varies within unit "
            f"{show(split.iloc[0])}"
        )
    return pairs.set_index("unit")["cluster"]
