"""A long table's columns, made safe for a formula: numbers as floats, and text that is text."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._formula.scope import LABELS, NUMBERS
from phtt._formula.values import Values, as_values, blanked
from phtt._tables.arrays import OBJECT, as_floats
from phtt._tables.columns import by_position
from phtt._tables.labels import check_categorical, check_text, distinct_labels, warn_of_lookalikes
from phtt._time.forms import as_fitted_times, describe_times
from phtt._time.layout import Layout


def described(column: pd.Series, use: int, layout: Layout, of_0_2_0: bool) -> tuple[Values, Any]:
    """The column's values, and the description by which `conformed` reads new data alike."""
    name, only_labels = column.name, use == LABELS
    if column.dtype == np.float64 and np.isfinite(data := column.to_numpy()).all():
        whole = layout.no_rows
        values = Values(data, whole, whole, level_type=None if only_labels else float)
        return values, {"kind": "number"}
    column = by_position(column)
    values = as_values(column)
    data = values.data
    if values.kind != "O":
        kind = "boolean" if values.kind == "b" else "number"
        if kind == "number" and only_labels and column.dtype.kind in "iu":
            kind = "integer"
        return _numeric(values, kind, only_labels, name, layout), {"kind": kind}
    kind = "date" if data.dtype.kind == "M" else "label"
    description: dict[str, Any] = {"kind": kind, **describe_times(data)}
    if isinstance(data.dtype, pd.CategoricalDtype):
        used = data.cat.remove_unused_categories()
        if use == NUMBERS:
            check_categorical(used.cat.categories, name)
        warn_of_lookalikes(used.cat.categories, f"values of {name!r}")
        data = data if only_labels and not of_0_2_0 else used  # Codes and comparisons need all.
        description |= {"categories": data.cat.categories.tolist(), "ordered": data.cat.ordered}
    elif data.dtype == object:
        levels = pd.Index(distinct_labels(data, name), dtype=object)
        if any(isinstance(level, str) for level in levels):
            check_text(levels, name, use != NUMBERS)
        elif use == NUMBERS:
            as_floats(data, str(name))  # Raises, and names a value that is no number.
    return replace(values, data=data), description


def conformed(column: pd.Series, fitted: Mapping[str, Any], layout: Layout) -> Values:
    """A column of new data as the fitted one was read, whatever its dtype."""
    name, kind = column.name, fitted["kind"]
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
    missing, found = column.isna().to_numpy(), distinct_labels(column, name)
    if "categories" in fitted:
        levels = dict.fromkeys([*fitted["categories"], *found.tolist()])
        if fitted["ordered"] and (new := list(levels)[len(fitted["categories"]) :]):
            raise InputError(f"{name!r} has values that the fit has not seen: {listed(new)}")
        positions = {level: j for j, level in enumerate(levels)}
        codes = [positions.get(value, -1) for value in column.tolist()]
        column = pd.Series(pd.Categorical.from_codes(codes, list(levels), fitted["ordered"]))
    elif kind == "date" or "unit" in fitted or column.dtype.kind == "M":
        column = as_fitted_times(column, fitted)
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
