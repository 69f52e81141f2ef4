"""Single labels, constants and their containers, to JSON and back with their types."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from phtt._errors import InputError

Json = Any
Kind = TypeVar("Kind")

_WIDTHS = (8, 16, 32, 64)
_UNITS = ("Y", "M", "W", "D", "h", "m", "s", "ms", "us", "ns")
DTYPES = {
    "bool",
    *(f"{kind}{bits}" for kind in ("int", "uint") for bits in _WIDTHS),
    *(f"float{bits}" for bits in _WIDTHS[1:]),
    *(f"{kind}64[{unit}]" for kind in ("datetime", "timedelta") for unit in _UNITS),
}
# A decimal such as 1e999999999 is short as text, and fills the memory as an integer.
_LARGEST_EXPONENT = 400


def typed(value: Any, kind: type[Kind]) -> Kind:
    if type(value) is not kind:
        raise TypeError(f"found {type(value).__name__} in place of {kind.__name__}")
    return value


def list_of(values: Any, kind: type[Kind]) -> list[Kind]:
    return [typed(value, kind) for value in typed(values, list)]


def one_of(value: Any, choices: Any) -> str:
    if typed(value, str) not in choices:
        raise ValueError(f"{value[:40]!r} is unknown")
    return str(value)


def write_value(value: Any) -> Json:
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind is np.str_:
        return str(value)
    if kind is list:
        return [write_value(item) for item in value]
    tag, content = _tagged(value)
    return {tag: content}


def _tagged(value: Any) -> tuple[str, Json]:
    if type(value) in _WRITERS:
        tag, write = _WRITERS[type(value)]
        return tag, write(value)
    if isinstance(value, np.generic) and value.dtype.name in DTYPES:
        return "scalar", write_array(np.asarray(value))
    raise InputError(f"a value of type {type(value).__name__} cannot be stored")


def read_value(stored: Json) -> Any:
    if isinstance(stored, list):
        return _read_items(stored)
    if not isinstance(stored, dict):
        return stored
    ((tag, content),) = stored.items()
    return _READERS[one_of(tag, _READERS)](content)


def _read_items(stored: Json) -> list[Any]:
    return [read_value(item) for item in typed(stored, list)]


def write_array(array: Any) -> Json:
    name = "object" if array.dtype.kind in "OU" else array.dtype.name
    if name != "object" and name not in DTYPES:
        raise InputError(f"values of type {name} cannot be stored")
    flat = array.ravel().astype(np.int64) if array.dtype.kind in "mM" else array.ravel()
    return {"dtype": name, "shape": list(array.shape), "values": write_value(flat.tolist())}


def read_array(stored: Json) -> Any:
    name = one_of(stored["dtype"], {*DTYPES, "object"})
    values, shape = _read_items(stored["values"]), list_of(stored["shape"], int)
    if not all(0 <= side <= len(values) for side in shape):
        raise ValueError("an array's shape does not match its values")
    dtype = np.dtype(name)
    if name == "object":
        return np.fromiter(values, object, len(values)).reshape(shape)
    kinds: dict[str, type] = {"b": bool, "f": float}
    values = list_of(values, kinds.get(dtype.kind, int))
    with np.errstate(over="raise"):
        array = np.array(values, np.int64 if dtype.kind in "mM" else dtype)
    return array.view(dtype).reshape(shape)


def write_zone(zone: dt.tzinfo | None) -> Json:
    """Its name in the IANA database, or its fixed offset in seconds."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # The second is pytz's.
        return name
    if (offset := zone.utcoffset(None)) is None:
        raise InputError(f"the time zone {zone!r} has no name such as 'Europe/Paris'")
    return int(offset.total_seconds())


def read_zone(stored: Json) -> dt.tzinfo:
    if isinstance(stored, str):
        return ZoneInfo(stored)
    return dt.timezone(dt.timedelta(seconds=typed(stored, int)))


def _read_datetime(stored: Json) -> dt.datetime:
    text, zone = stored
    value = dt.datetime.fromisoformat(text)
    return value if zone is None else value.astimezone(read_zone(zone))


def _read_timestamp(stored: Json) -> pd.Timestamp:
    instant, zone = stored
    value = pd.Timestamp(typed(read_value(instant), np.datetime64))
    return value if zone is None else value.tz_localize("UTC").tz_convert(read_zone(zone))


def _read_decimal(stored: Json) -> Decimal:
    value = Decimal(typed(stored, str))
    if abs(value.adjusted()) > _LARGEST_EXPONENT:
        raise ValueError("a decimal is out of range")
    return value


def _write_set(values: Any) -> Json:
    return write_value(sorted(values, key=repr))


_WRITERS: dict[type, tuple[str, Callable[[Any], Json]]] = {
    float: ("float", repr),
    Decimal: ("decimal", str),
    bytes: ("bytes", bytes.hex),
    tuple: ("tuple", lambda v: write_value(list(v))),
    set: ("set", _write_set),
    frozenset: ("frozenset", _write_set),
    dict: ("mapping", lambda v: write_value([list(pair) for pair in v.items()])),
    np.ndarray: ("array", write_array),
    dt.date: ("date", dt.date.isoformat),
    dt.time: ("time", dt.time.isoformat),
    dt.datetime: ("datetime", lambda v: [v.isoformat(), write_zone(v.tzinfo)]),
    dt.timedelta: ("duration", lambda v: [v.days, v.seconds, v.microseconds]),
    pd.Timestamp: ("timestamp", lambda v: [write_value(v.to_datetime64()), write_zone(v.tz)]),
    pd.Timedelta: ("timedelta", lambda v: write_value(v.to_timedelta64())),
    pd.Period: ("period", lambda v: [v.ordinal, v.freqstr]),
    pd.Interval: ("interval", lambda v: write_value([v.left, v.right, v.closed])),
    type(pd.NA): ("missing", lambda _: "NA"),
    type(pd.NaT): ("missing", lambda _: "NaT"),
}
_READERS: dict[str, Callable[[Json], Any]] = {
    "float": lambda s: float(one_of(s, ("nan", "inf", "-inf"))),
    "decimal": _read_decimal,
    "bytes": bytes.fromhex,
    "tuple": lambda s: tuple(_read_items(s)),
    "set": lambda s: set(_read_items(s)),
    "frozenset": lambda s: frozenset(_read_items(s)),
    "mapping": lambda s: dict(_read_items(s)),
    "array": read_array,
    "scalar": lambda s: read_array(s).reshape(())[()],
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "datetime": _read_datetime,
    "duration": lambda s: dt.timedelta(*list_of(s, int)),
    "timestamp": _read_timestamp,
    "timedelta": lambda s: pd.Timedelta(typed(read_value(s), np.timedelta64)),
    "period": lambda s: pd.Period(ordinal=typed(s[0], int), freq=typed(s[1], str)),
    "interval": lambda s: pd.Interval(*_read_items(s)),
    "missing": lambda s: pd.NA if one_of(s, ("NA", "NaT")) == "NA" else pd.NaT,
}
