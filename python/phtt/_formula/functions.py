"""The functions that phtt defines for formulas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pandas.api.types import pandas_dtype

from phtt._errors import InputError
from phtt._formula.borrowed import TRANSFORMS, unwrapped
from phtt._formula.values import Categories, Values, as_values

Earlier = Callable[[int], Any]  # Gives each row's row so many periods earlier, or -1.


def _categorical(
    data: Values, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Values:
    levels = None if levels is None else list(levels)
    return replace(data, categories=Categories(contrasts, levels, spans_intercept))


def _hashed(
    data: Values, levels: int, contrasts: Any = None, *, spans_intercept: bool = False
) -> Values:
    codes = as_values(unwrapped(TRANSFORMS["hashed"](data.data, levels))[0]).made_from([data])
    return _categorical(codes, contrasts, levels=range(levels), spans_intercept=spans_intercept)


def checked_steps(k: Any) -> int:
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or abs(int(k)) > 10**9:
        raise InputError("in lag and diff, the number of periods must be a whole number")
    return int(k)


def _lag(x: Values, k: int = 1, *, earlier: Earlier) -> Values:
    moved = x.moved(earlier(checked_steps(k)))
    return replace(moved, level_type=x.level_type or float) if x.kind == "b" else moved


def _diff(x: Values, k: int = 1, *, earlier: Earlier) -> Values:
    if x.categories is not None:
        raise InputError("categories have no differences; write C(diff(x)) or lag(C(x))")
    before = _lag(x, k, earlier=earlier)
    now, then = (np.asarray(each.numbers(), float) for each in (x, before))
    return replace(x, data=now - then).made_from([x, before])


def _add(first: Any, second: Any) -> Any:
    """A sum of two conditions counts them, where NumPy's would be their "or"."""
    both = all(getattr(each, "dtype", None) == np.dtype(bool) for each in (first, second))
    return 1 * first + second if both else first + second


def _power(base: Any, exponent: Any) -> Any:
    if type(base) is int and type(exponent) is int:
        math.pow(base, exponent)  # This overflows at once where the integers would take hours.
    return base**exponent


def _fillna(x: Any, /, *args: Any, method: str | None = None, **options: Any) -> Any:
    """As in pandas 2, which took a method, and had this for groups too."""
    fills = {"ffill": x.ffill, "pad": x.ffill, "bfill": x.bfill, "backfill": x.bfill}
    return (fills[method] if method else getattr(x, "obj", x).fillna)(*args, **options)


BY_NAME: dict[str, Any] = {"C": _categorical, "hashed": _hashed, "lag": _lag, "diff": _diff}
BY_NAME |= {"Add": _add, "Pow": _power, ".fillna()": _fillna, "I": lambda data: data}
BY_NAME["exp10"] = lambda x: replace(x, data=10.0 ** np.asarray(x.numbers(), float)).made_from([x])
BY_NAME[".astype()"] = lambda x, /, dtype, **more: x.astype(pandas_dtype(dtype), **more)
# Groups without rows are left out, since several categorical keys may have billions of them.
BY_NAME[".groupby()"] = lambda x, /, *args, **more: x.groupby(*args, **more | {"observed": True})
