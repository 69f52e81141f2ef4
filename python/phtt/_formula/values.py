"""An expression's value in each row, and the rows where it has none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._formula.borrowed import unwrapped
from phtt._tables.arrays import OBJECT, as_floats

Mask = NDArray[np.bool_]


class Categories(NamedTuple):
    """The arguments of C()."""

    contrasts: Any = None
    levels: list[Any] | None = None
    spans_intercept: bool = True


@dataclass(frozen=True, eq=False)
class Values:
    """Numbers and booleans are held in NumPy's 64-bit types, and anything else in a Series."""

    data: Any
    unknown: Mask  # An input is missing, or a lag has no row. The data is NaN, unless boolean.
    lost: Mask  # Of those, where a lag has no row.
    fields: tuple[Any, ...] | None = None  # The columns' names, if the data is a matrix.
    from_float32: bool = False  # Whether the numbers carry the rounding of that type.
    categories: Categories | None = None
    level_type: type | None = None  # How to write the values in the names of dummies.

    @property
    def kind(self) -> str:
        """NumPy's letter for numbers and booleans, else "O"."""
        return str(self.data.dtype.kind) if isinstance(self.data, np.ndarray) else "O"

    @property
    def is_categorical(self) -> bool:
        return self.categories is not None or self.kind == "O"

    def numbers(self) -> Any:
        """The data, with integers and booleans as floats."""
        if self.kind == "b":
            return np.where(self.unknown, np.nan, self.data)
        return self.data.astype(float) if self.kind == "i" else self.data

    def moved(self, rows: Any) -> Values:
        """The values of other `rows`, where -1 stands for none."""
        data = self.data[rows] if self.kind != "O" else taken(self.data, rows)
        unknown, lost = ((rows < 0) | mask[rows] for mask in (self.unknown, self.lost))
        return replace(self, data=blanked(data, unknown), unknown=unknown, lost=lost)

    def made_from(self, inputs: Sequence[Values], unknown: Mask | None = None) -> Values:
        """These values, with what they inherit from their `inputs`: by default, all their gaps."""
        unknown = any_of([each.unknown for each in inputs]) if unknown is None else unknown
        lost = unknown & any_of([each.lost for each in inputs])
        rounded = self.kind == "f" and any(each.from_float32 for each in (self, *inputs))
        return Values(blanked(self.data, unknown), unknown, lost, self.fields, rounded)


def as_values(array: Any) -> Values:
    """Any column or matrix as `Values`, which are unknown wherever it has a missing value."""
    array, fields = unwrapped(array)
    array = pd.DataFrame(array) if isinstance(array, Mapping) else array
    rounded = getattr(getattr(array, "dtype", None), "type", None) in (np.float16, np.float32)
    if np.ndim(array) == 2:
        data = as_floats(array, "the term")
        missing: Any = np.isnan(data).any(axis=1)
        fields = tuple(fields or getattr(array, "columns", range(data.shape[1])))
    elif type(array) is np.ndarray and array.dtype in (np.float64, np.bool_):
        data, missing = array, np.isnan(array)
    else:
        data, missing = _in_standard_type(pd.Series(array, copy=False).reset_index(drop=True))
    return Values(data, missing, np.zeros_like(missing), fields, rounded)


def _in_standard_type(series: pd.Series) -> tuple[Any, Any]:
    missing, kind = series.isna().to_numpy(), series.dtype.kind
    if series.dtype == object:
        found = pd.api.types.infer_dtype(series[~missing])
        numbers = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
        kind = "b" if found == "boolean" else "f" if found in numbers else kind
    if kind == "b":
        return series.to_numpy(bool, na_value=False), missing
    if (
        kind in "iu"
        and not missing.any()
        and (kind == "i" or series.max() <= np.iinfo(np.int64).max)
    ):
        return series.to_numpy(np.int64), missing
    if kind in "iufc":
        return (floats := as_floats(series, str(series.name or "the term"))), np.isnan(floats)
    if kind not in "mM" and not isinstance(series.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        series = series.astype(OBJECT).mask(missing, np.nan)
    return series, missing


def taken(data: Any, rows: Any) -> Any:
    """A copy of some rows, as a Series unless it is a matrix."""
    if isinstance(data, np.ndarray):
        return pd.Series(data[rows], copy=False) if data.ndim == 1 else data[rows]
    return data.take(rows).reset_index(drop=True)


def blanked(data: Any, unknown: Mask) -> Any:
    """`data` with NaN in the `unknown` rows. Booleans cannot hold one, and stay as they are."""
    if not unknown.any() or data.dtype == bool:
        return data
    if isinstance(data, pd.Series):
        return data.mask(unknown)
    return np.where(unknown, np.nan, data.T).T


def any_of(masks: Sequence[Mask]) -> Mask:
    return reduce(np.logical_or, {id(mask): mask for mask in masks}.values())
