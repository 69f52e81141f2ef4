"""Matrices that carry labels: pandas frames, xarray's arrays, and polars or Arrow tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phtt._errors import DataWarning, InputError, listed, warn
from phtt._tables.arrays import as_floats, made_by
from phtt._tables.columns import as_pandas, is_lazy, is_table

_TIME = re.compile(r"(time|period|date|year|quarter|month|week|day)s?", re.IGNORECASE)
_UNNAMED_COLUMN = re.compile(r"column_(\d+)")  # polars' name for a column that was given none.


class Labelled(NamedTuple):
    """A matrix of periods x units. A side without labels, or without a name, has None."""

    values: Any
    labels: Sequence[pd.Index | None] = (None, None)
    dims: Sequence[Any] = (None, None)


def labelled(value: Any, name: str, dims: Sequence[Any]) -> Labelled:
    """`dims` are the names of the panel's two sides, as far as they are known."""
    if isinstance(value, pd.DataFrame):
        return Labelled(value, value.axes, [labels.name for labels in value.axes])
    if made_by(value, "xarray") and getattr(value, "ndim", None) == 2:
        return _from_xarray(value, name, dims)
    if is_table(value):
        return _from_table(value, name)
    return Labelled(value)


def _from_xarray(array: Any, name: str, dims: Sequence[Any]) -> Labelled:
    down, across = array.dims
    indexes = getattr(array, "indexes", {})

    def is_time(dim: Any) -> bool:
        dated = isinstance(indexes.get(dim), pd.DatetimeIndex | pd.PeriodIndex)
        return dated or bool(_TIME.fullmatch(str(dim)))

    if down == dims[1] or across == dims[0]:
        array = array.T
    elif down != dims[0] and is_time(across) and not is_time(down):
        raise InputError(
            f"'{name}' has the dimensions {array.dims}, but the periods must come first; use "
            f".transpose({across!r}, {down!r})"
        )
    return Labelled(array.to_numpy(), [indexes.get(dim) for dim in array.dims], array.dims)


def _from_table(table: Any, name: str) -> Labelled:
    if is_lazy(table):
        raise InputError(
            f"'{name}' is a lazy table, whose rows have no fixed order; sort it by period and "
            "collect it, or use a long table with a formula"
        )
    frame = as_pandas(table, None)
    if times := [column for column in frame if _TIME.fullmatch(column)]:
        raise InputError(
            f"every column of '{name}' must be a unit, but one is called {times[0]!r}; sort the "
            "rows by it and drop it"
        )
    unnamed = [match for column in frame if (match := _UNNAMED_COLUMN.fullmatch(column))]
    by_position = len(unnamed) == frame.shape[1]
    units = pd.Index([int(match[1]) for match in unnamed]) if by_position else frame.columns
    return Labelled(as_floats(frame, name), (None, units))


def same_labels(first: pd.Index, second: pd.Index) -> bool:
    """Labels also match their text, as polars' and Arrow's column names can be nothing else."""
    return bool(first.equals(second)) or list(map(str, first)) == list(map(str, second))


def regressors_first(cube: Any, y: Any) -> Any:
    """A 3-d DataArray, led by the dimension that the outcome lacks."""
    own = [dim for dim in cube.dims if dim not in labelled(y, "y", (None, None)).dims]
    return cube.transpose(own[0], ...) if len(own) == 1 else cube


def aligned_weights(weights: Any, frame: pd.DataFrame, periods: pd.Index, units: pd.Index) -> Any:
    """Other libraries' weights for the long table `frame`, as pandas objects with their labels."""
    if made_by(weights, "xarray") and weights.ndim == 1 and weights.indexes:
        weights = weights.to_series()
    if not isinstance(weights, str | pd.DataFrame):
        values, labels, _ = labelled(weights, "weights", (periods.name, units.name))
        if any(side is not None for side in labels):
            rows, columns = map(_like, labels, (periods, units), values.shape)
            return pd.DataFrame(values, rows, columns)
        if frame.attrs.get("lazy") and np.ndim(values) == 1:
            problem = (
                "weights by position may not match the rows of a lazy table, whose order can "
                "change from one run to the next; make them a column, and pass its name"
            )
            if frame.attrs["lazy"] != "polars":  # Its scans and filters do keep the rows' order.
                raise InputError(problem)
            warn(problem, DataWarning)
        return values
    return weights


def _like(labels: pd.Index | None, known: pd.Index, count: int) -> pd.Index:
    """One side of a matrix of weights, in the panel's own labels."""
    if labels is None:
        if count != len(known):
            raise InputError(
                f"the weights have {count} entries for the {len(known)} labels {listed(known)}"
            )
        return known
    by_text = {str(label): label for label in known}
    return pd.Index([by_text.get(str(label), label) for label in labels], tupleize_cols=False)
