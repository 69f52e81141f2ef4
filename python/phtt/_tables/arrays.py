"""From whatever holds numbers to the float64 arrays that the core reads."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError
from phtt._memory import has_room, refusal

if TYPE_CHECKING:
    from phtt._core import Array

# A memory-mapped array may not fit in memory. If it is not float64 and has more cells than this
# (80 MB as float64), it is converted into a temporary file.
_MOST_CELLS_CONVERTED_IN_MEMORY = 10_000_000

# Given a bare type, pandas' astype mutes UserWarning for a moment, and threads make that last.
OBJECT = np.dtype(object)


def made_by(value: object, package: str) -> bool:
    """Whether the type of `value` comes from `package`, which need not be imported to tell."""
    kind: type = type(value)
    return package in _packages_of(kind)


@lru_cache(maxsize=256)
def _packages_of(kind: type) -> frozenset[str]:
    return frozenset(cls.__module__.partition(".")[0] for cls in kind.__mro__)


def as_floats(values: Any, name: str) -> Array:
    """`values` itself if the core can read it in place, else a copy, with NaN if missing."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.aligned:
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, as_floats(values.data, name))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"'{name}' is not rectangular: its rows differ in length") from error
    if array.dtype.kind in "OUST":
        array = _from_objects(array.astype(object), name)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"'{name}' must hold real numbers; it holds {array.dtype}")
    if (
        isinstance(values, np.memmap)
        and array.dtype != np.float64
        and array.size > _MOST_CELLS_CONVERTED_IN_MEMORY
    ):
        return _converted_on_disk(array)
    if array.dtype != np.float64 and not has_room(8.0 * array.size):
        remedy = "Pass it as a memory map, which is converted on disk"
        raise refusal(f"converting '{name}' to float64", 8.0 * array.size, remedy)
    return np.require(array, np.float64, ["A", "E"])


def _converted_on_disk(array: Any) -> Array:
    import tempfile

    with tempfile.TemporaryFile() as file:
        copy = np.memmap(
            file, np.float64, "w+", shape=array.shape, order="F" if np.isfortran(array) else "C"
        )
    copy[...] = array
    return np.asarray(copy)


def checked_dask_array(values: Any, name: str) -> Any:
    if not hasattr(values, "chunks"):
        raise TypeError(
            f"'{name}' must be a Dask array; a long Dask data frame goes with a formula"
        )
    if np.isnan(values.shape).any():
        raise InputError(f"the chunks of '{name}' have unknown sizes; call compute_chunk_sizes()")
    return values


def _from_objects(array: Any, name: str) -> Any:
    import pandas as pd

    text = next((value for value in array.flat if isinstance(value, str | bytes)), None)
    if text is not None:
        raise InputError(f"'{name}' holds text, such as {text!r}; convert it to numbers first")
    try:
        return np.where(pd.isna(array), np.nan, array).astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"'{name}' must hold real numbers: {error}") from error
