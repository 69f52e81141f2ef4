"""An expression's value in each row, and the rows where it has none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._tables.arrays import as_floats

Mask = NDArray[np.bool_]


class Categories(NamedTuple):
    """The arguments of C()."""

    contrasts: Any = None
    levels: list[Any] | None = None
    spans_intercept: bool = True


@dataclass(frozen=True)
class Values:
    """Numbers are 64 bits wide and booleans are NumPy's. Anything else is a Series."""

    data: Any
    unknown: Mask  # An input is missing, or a lag has no row. The data is NaN, unless boolean.
    lost: Mask  # Of those, where a lag has no row.
    fields: tuple[Any, ...] | None = None  # The columns' names, if the data is a matrix.
    categories: Categories | None = None
    level_type: type | None = None  # How to write the values in the names of dummies.

    @property
    def kind(self) -> str:
        """NumPy's letter for numbers and booleans, else "O"."""
        return str(self.data.dtype.kind) if isinstance(self.data, np.ndarray) else "O"

    def numbers(self) -> Any:
        """The data, with integers and booleans as floats."""
        if self.kind == "b":
            return np.where(self.unknown, np.nan, self.data)
        return self.data.astype(float) if self.kind == "i" else self.data

    def moved(self, rows: Any) -> Values:
        """The values of other `rows`, where -1 stands for none."""
        absent = rows < 0
        data = self.data[rows] if self.kind != "O" else self.data.take(rows).reset_index(drop=True)
        unknown = absent | self.unknown[rows]
        lost = absent | self.lost[rows]
        return replace(self, data=blanked(data, unknown), unknown=unknown, lost=lost)


def widened(result: Any) -> tuple[Any, Mask, tuple[Any, ...] | None]:
    """Any array as the data of `Values`, with its missing rows and its columns' names."""
    metadata = getattr(result, "__formulaic_metadata__", None)
    fields = getattr(metadata, "column_names", None)
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, Mapping):
        result = pd.DataFrame(result)
    if np.ndim(result) == 2:
        matrix = as_floats(result, "the term")
        names: Any = fields or getattr(result, "columns", range(matrix.shape[1]))
        return matrix, np.asarray(np.isnan(matrix).any(axis=1)), tuple(names)
    if type(result) is np.ndarray and result.dtype in (np.float64, np.bool_):
        return result, np.isnan(result), None
    series = pd.Series(result, copy=False).reset_index(drop=True)
    missing = series.isna().to_numpy()
    kind = series.dtype.kind
    if series.dtype == object:
        found = pd.api.types.infer_dtype(series[~missing])
        numbers = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
        kind = "b" if found == "boolean" else "f" if found in numbers else kind
    if kind == "b":
        return series.to_numpy(bool, na_value=False), missing, None
    if kind in "iu" and not missing.any() and series.max() <= np.iinfo(np.int64).max:
        return series.to_numpy(np.int64), missing, None
    if kind in "iufc":
        floats = as_floats(series, str(series.name or "the term"))
        return floats, np.isnan(floats), None
    if kind not in "mM" and not isinstance(series.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        series = series.astype(object).mask(missing, np.nan)
    return series, missing, None


def blanked(data: Any, unknown: Mask) -> Any:
    """`data` with NaN in the `unknown` rows. Booleans cannot hold one, and stay as they are."""
    if not unknown.any() or data.dtype == bool:
        return data
    if isinstance(data, pd.Series):
        return data.mask(unknown)
    return np.where(unknown, np.nan, data.T).T


def any_of(masks: Sequence[Mask]) -> Mask:
    return reduce(np.logical_or, {id(mask): mask for mask in masks}.values())


def derived(data: Any, unknown: Mask, inputs: Sequence[Values], fields: Any = None) -> Values:
    lost = unknown & any_of([each.lost for each in inputs])
    return Values(blanked(data, unknown), unknown, lost, fields)
