"""A column of units or periods as its distinct labels, and each row's position among them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._native import core
from phtt._tables.columns import Key, values_of
from phtt._tables.labels import Positions, sorting, text_buffers


class Coded(NamedTuple):
    codes: Positions
    labels: pd.Index
    is_sorted: bool = False  # Whether the labels are known to be.

    def reordered(self, order: Positions) -> Coded:
        places = np.arange(len(order))
        if np.array_equal(order, places):
            return self
        rank = np.empty_like(order)
        rank[order] = places
        return Coded(rank[self.codes], self.labels[order])

    def sorted(self) -> Coded:
        return self if self.is_sorted else self.reordered(sorting(self.labels))


def distinct(column: Key, what: str, n_threads: int = 1) -> Coded:
    """Raises if a label is missing."""
    if not isinstance(column, pd.Series):
        if (found := core.code_text(column.to_native(), n_threads)) is not None:
            texts = values_of(column[found[1]].to_native())
            return Coded(found[0], pd.Index(texts, name=column.name), is_sorted=True)
        column = pd.Series(values_of(column.to_native()), name=column.name)
    values = values_of(column)
    codes, labels, is_sorted = _by_core(values, n_threads) or _by_pandas(values, column.name, what)
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels, is_sorted = labels.astype(labels.categories.dtype), False
    if labels.dtype == object:
        labels = labels.infer_objects()
    labels.name = column.name
    return Coded(codes, labels, is_sorted)


def _by_core(values: Any, n_threads: int) -> Coded | None:
    """None if a label is missing, or the core does not read this kind."""
    if isinstance(values, pd.arrays.NumpyExtensionArray) and values.dtype.kind != "O":
        values = np.asarray(values)
    if (integers := _as_integers(values)) is not None:
        codes, rows = core.code_integers(integers, n_threads)
    elif values.dtype.kind in "OU" and (found := core.code_text(text_buffers(values), n_threads)):
        codes, rows = found
    else:
        return None
    taken = values.take(rows)
    if pd.isna(taken).any() or (taken.dtype.kind == "f" and np.signbit(taken).any()):
        return None
    return Coded(codes, pd.Index(taken, copy=False), is_sorted=True)


def _as_integers(values: Any) -> Any:
    """Integers that sort as the values do, or None. Floats' bits do so unless they are negative."""
    if isinstance(values, pd.Categorical):
        return values.codes
    if isinstance(values, pd.arrays.DatetimeArray | pd.arrays.PeriodArray):
        return values.asi8
    if not isinstance(values, np.ndarray):
        return None
    if values.dtype in (np.float32, np.float64):
        return values.view(f"i{values.itemsize}")
    return values if values.dtype.kind in "iu" and np.can_cast(values.dtype, np.int64) else None


def _by_pandas(values: Any, name: Any, what: str) -> Coded:
    try:
        codes, labels = pd.factorize(pd.Series(values, copy=False))
    except TypeError as error:
        raise TypeError(f"the {what} column {name!r} cannot serve as labels: {error}") from error
    if len(codes) and codes.min() < 0:
        raise InputError(
            f"the {what} column {name!r} is missing in {(codes < 0).sum()} rows, the first "
            f"at position {int(np.argmin(codes))}; fill them in or drop those rows"
        )
    return Coded(codes, labels)
