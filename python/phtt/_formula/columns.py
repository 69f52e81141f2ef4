"""A long table's columns, made safe for a formula: numbers as floats, and text that is text."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._formula.values import Values, as_values, blanked
from phtt._tables.arrays import OBJECT, as_floats
from phtt._tables.columns import column_of
from phtt._tables.labels import check_categorical, check_text, warn_of_lookalikes
from phtt._time.keys import as_fitted_times
from phtt._time.layout import Layout


def read_columns(
    names: Mapping[str, bool], frame: Any, layout: Layout, known: Any, kinds: dict[str, Any]
) -> dict[str, Values]:
    """The `names` that are columns, or not `known` otherwise. Each says if it is only labels.

    Their `kinds` are noted. With nothing `known`, they are the fit's, whatever the new dtypes.
    """
    columns = {}
    for name, only_labels in names.items():
        if known is None and name in kinds:
            columns[name] = _conformed(column_of(frame, name, "the variable"), kinds[name], layout)
        elif known and (name in frame.columns or name in frame.index.names or name not in known):
            column = column_of(frame, name, "the variable")
            columns[name], kinds[name] = _described(column, only_labels, layout)
    return columns


def _described(column: pd.Series, only_labels: bool, layout: Layout) -> tuple[Values, Any]:
    name = column.name
    if column.dtype == np.float64 and np.isfinite(data := column.to_numpy()).all():
        whole = layout.no_rows
        values = Values(data, whole, whole, level_type=None if only_labels else float)
        return values, {"kind": "number"}
    values = as_values(column)
    data = values.data
    if values.kind != "O":
        kind = "boolean" if values.kind == "b" else "number"
        if kind == "number" and only_labels and column.dtype.kind in "iu":
            kind = "integer"
        return _numeric(values, kind, only_labels, name, layout), {"kind": kind}
    described: dict[str, Any] = {"kind": "date" if data.dtype.kind == "M" else "label"}
    if data.dtype.kind in "mM":
        described |= {"unit": data.dt.unit, "zone": getattr(data.dtype, "tz", None)}
    elif isinstance(data.dtype, pd.CategoricalDtype):
        data = data.cat.remove_unused_categories()
        levels = data.cat.categories
        if not only_labels:
            check_categorical(levels, name)
        warn_of_lookalikes(levels, f"values of {name!r}")
        described |= {"categories": levels.tolist(), "ordered": bool(data.cat.ordered)}
    elif data.dtype == object and any(isinstance(v, str) for v in data.dropna().unique()):
        check_text(data, only_labels)
    elif data.dtype == object and not only_labels:
        as_floats(data, str(name))  # Raises, and names a value that is no number.
    return replace(values, data=data), described


def _conformed(column: pd.Series, described: Mapping[str, Any], layout: Layout) -> Values:
    name, kind = column.name, described["kind"]
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(OBJECT)
    if kind in ("boolean", "integer", "number"):
        values = as_values(column)
        data, missing = values.data, values.unknown
        if not (kind == "integer" and data.dtype == np.int64):
            data = blanked(as_floats(data, str(name)), missing)
        if kind == "boolean" and np.isin(data[~missing], (0, 1)).all():
            data = data == 1
        elif kind == "integer" and np.isfinite(data).all() and (data % 1 == 0).all():
            data = data.astype(np.int64)
        return _numeric(replace(values, data=data), kind, True, name, layout)
    missing = column.isna().to_numpy()
    if kind == "date" or "unit" in described:
        column = as_fitted_times(column, described)
    elif "categories" in described:
        levels = dict.fromkeys([*described["categories"], *column.dropna().unique().tolist()])
        if described["ordered"] and (new := list(levels)[len(described["categories"]) :]):
            raise InputError(f"{name!r} has values that the fit has not seen: {listed(new)}")
        positions = {level: j for j, level in enumerate(levels)}
        codes = [positions.get(value, -1) for value in column.tolist()]
        column = pd.Series(pd.Categorical.from_codes(codes, list(levels), described["ordered"]))
    elif column.dtype.kind != "m" and not isinstance(column.dtype, pd.PeriodDtype):
        column = column.astype(OBJECT).mask(missing, np.nan)
    return Values(column, missing, np.zeros_like(missing))


def _numeric(values: Values, kind: str, only_labels: bool, name: object, layout: Layout) -> Values:
    data = as_floats(values.data, str(name)) if kind == "number" else values.data
    if data.dtype == np.float64 and np.isinf(data).any():
        raise InputError(
            f"{name!r} is infinite at {layout.describe(int(np.argmax(np.isinf(data))))}; correct "
            "it, or mark it missing with NaN"
        )
    level_type: type | None = None if only_labels else float
    if only_labels and values.unknown.any():
        level_type = {"integer": int, "boolean": bool}.get(kind)
    return replace(values, data=data, level_type=level_type)
