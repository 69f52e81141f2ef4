"""A pandas index, to JSON and back with its type. Every label is written out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._storage.values import (
    Json,
    list_of,
    one_of,
    read_array,
    read_value,
    read_zone,
    typed,
    write_array,
    write_value,
    write_zone,
)

_NULLABLE = {
    "boolean",
    "Float32",
    "Float64",
    *(f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)),
}


def write_labels(index: pd.Index) -> Json:
    return {**_content(index), "names": write_value(list(index.names))}


def read_labels(stored: Json) -> pd.Index:
    index = _READERS[one_of(stored["kind"], _READERS)](stored)
    return index.set_names(typed(read_value(stored["names"]), list))


def as_text(index: pd.Index | None) -> list[str]:
    """The labels for a reader that knows no Python."""
    labels = [] if index is None else index.tolist()
    texts = (x if isinstance(x, str) else str(x).removesuffix(" 00:00:00") for x in labels)
    return [text.encode(errors="backslashreplace").decode() for text in texts]


def _content(index: pd.Index) -> dict[str, Json]:
    dtype = index.dtype
    if isinstance(index, pd.MultiIndex):
        levels, codes = map(write_labels, index.levels), (each.tolist() for each in index.codes)
        return {"kind": "levels", "levels": list(levels), "codes": list(codes)}
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "values": index.tolist()}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "kind": "categorical",
            "categories": write_labels(index.categories),
            "codes": index.codes.tolist(),
            "ordered": bool(index.ordered),
        }
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = write_zone(getattr(index, "tz", None))
        values = write_array((index if zone is None else index.tz_convert(None)).to_numpy())
        return {"kind": "times", "values": values, "zone": zone, "frequency": index.freqstr}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "values": index.asi8.tolist(), "frequency": index.freqstr}
    if isinstance(index, pd.IntervalIndex):
        left, right = write_labels(index.left), write_labels(index.right)
        return {"kind": "intervals", "left": left, "right": right, "closed": index.closed}
    if isinstance(dtype, np.dtype):
        return {"kind": "array", "values": write_array(index.to_numpy())}
    values = write_value(index.tolist())
    if isinstance(dtype, pd.StringDtype):
        nullable = dtype.na_value is pd.NA
        return {"kind": "text", "values": values, "nullable": nullable, "storage": dtype.storage}
    if isinstance(dtype, pd.ArrowDtype):
        return {"kind": "arrow", "values": values, "dtype": str(dtype.pyarrow_dtype)}
    if dtype.name in _NULLABLE:
        return {"kind": "nullable", "values": values, "dtype": dtype.name}
    raise InputError(f"values of type {dtype} cannot be stored")


def _values(stored: Json) -> list[Any]:
    return typed(read_value(stored["values"]), list)


def _levels(stored: Json) -> pd.Index:
    levels = [read_labels(level) for level in typed(stored["levels"], list)]
    return pd.MultiIndex(levels, [list_of(codes, int) for codes in stored["codes"]])


def _range(stored: Json) -> pd.Index:
    values = list_of(stored["values"], int)
    start, step = values[0] if values else 0, values[1] - values[0] if len(values) > 1 else 1
    index = pd.RangeIndex(start, start + step * len(values), step)
    if index.tolist() != values:
        raise ValueError("a range is uneven")
    return index


def _categorical(stored: Json) -> pd.Index:
    dtype = pd.CategoricalDtype(read_labels(stored["categories"]), typed(stored["ordered"], bool))
    return pd.Index(pd.Categorical.from_codes(list_of(stored["codes"], int), dtype=dtype))


def _array(stored: Json) -> pd.Index:
    values = read_array(stored["values"])
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False)


def _times(stored: Json) -> pd.Index:
    index = _array(stored)
    if stored["zone"] is not None:
        zone = read_zone(stored["zone"])  # By its name, pandas picks its own kind of zone.
        index = index.tz_localize("UTC").tz_convert(getattr(zone, "key", zone))
    if stored["frequency"] is not None:
        with suppress(ValueError):  # A calendar with its own holidays has no name. The dates stay.
            index = type(index)(index, freq=typed(stored["frequency"], str))
    return index


def _periods(stored: Json) -> pd.Index:
    ordinals = np.array(list_of(stored["values"], int), np.int64)
    dtype = pd.PeriodDtype(typed(stored["frequency"], str))
    return pd.Index(pd.arrays.PeriodArray(ordinals, dtype=dtype))


def _intervals(stored: Json) -> pd.Index:
    left, right = read_labels(stored["left"]), read_labels(stored["right"])
    return pd.IntervalIndex.from_arrays(left, right, typed(stored["closed"], str))


def _text(stored: Json) -> pd.Index:
    nullable, storage = typed(stored["nullable"], bool), typed(stored["storage"], str)
    # pandas 2.2 has a storage of its own for text whose missing value is NaN.
    plain = storage.removesuffix("_numpy")
    dtypes: list[Any] = [(plain,)] if nullable else [(plain, np.nan), ("pyarrow_numpy",)]
    for arguments in dtypes:
        with suppress(ImportError, TypeError, ValueError):  # Without pyarrow, or in another pandas.
            return pd.Index(_values(stored), pd.StringDtype(*arguments))
    return pd.Index(_values(stored), "string" if nullable else None)


def _arrow(stored: Json) -> pd.Index:
    with suppress(ImportError, ValueError):  # Without pyarrow, or for a type with parameters.
        import pyarrow as pa

        return pd.Index(_values(stored), pd.ArrowDtype(pa.type_for_alias(stored["dtype"])))
    return pd.Index(_values(stored), tupleize_cols=False)


_READERS: dict[str, Callable[[Json], pd.Index]] = {
    "levels": _levels,
    "range": _range,
    "categorical": _categorical,
    "array": _array,
    "times": _times,
    "periods": _periods,
    "intervals": _intervals,
    "text": _text,
    "arrow": _arrow,
    "nullable": lambda stored: pd.Index(_values(stored), one_of(stored["dtype"], _NULLABLE)),
}
