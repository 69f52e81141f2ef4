"""The operators, functions and methods that a formula knows, and what each depends on.

Any other code is run by Python and probed, and no file may hold it. A file must open for ever, so
nothing that it may hold is ever taken out.
"""

import math
import operator as op
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import pandas_dtype

from phtt._errors import InputError
from phtt._formula.borrowed import TRANSFORMS, unwrapped
from phtt._formula.values import Categories, Values, as_values

Earlier = Callable[[int], Any]  # Gives each row's row so many periods earlier, or -1.
# The rows on which a value depends: its own, its unit's, any in no order, or any in their order.
Reach = Enum("Reach", ["ROW", "UNIT", "POOL", "ACROSS"])


class Known(NamedTuple):
    function: Callable[..., Any]
    reach: Reach = Reach.ROW  # After groupby(unit), a method that reads other rows has UNIT.
    # An "elementwise" function takes NumPy's arrays, an "own" one `Values`, and others Series.
    # A "lookup" searches its further arguments, "keys" groups by them, and a "list" holds them.
    form: str = ""
    learns: str = ""  # The parts of its state. A single statistic, such as a mean, is kept too.
    stored: bool = True  # Whether a file may hold it. The rest says with which arguments.
    text: bool = True  # Whether they may be other than numbers and dates.
    choices: Any = None  # What each but the first must be.
    counts: str = ""  # Those after the first that set a number of columns.


def _categorical(
    data: Values, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Values:
    levels = None if levels is None else list(levels)
    hash(tuple(levels or ()))  # Raises if one of them could be no label.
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


def _sum(first: Any, second: Any) -> Any:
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


TYPES = {"int": int, "float": float, "bool": bool, "str": str, "object": object}
# Operators and containers go by the names of their nodes in Python's syntax.
_FUNCTIONS: dict[str, Any] = {**TRANSFORMS, **TYPES, "Slice": slice, "Add": _sum, "Pow": _power}
_FUNCTIONS |= {"Sub": op.sub, "Mult": op.mul, "Div": op.truediv, "FloorDiv": op.floordiv}
_FUNCTIONS |= {"Mod": op.mod, "USub": op.neg, "UAdd": op.pos, "Not": op.not_, "Invert": op.invert}
_FUNCTIONS |= {"BitAnd": op.and_, "BitOr": op.or_, "BitXor": op.xor, "Subscript": op.getitem}
_FUNCTIONS |= {"Eq": op.eq, "NotEq": op.ne, "Lt": op.lt, "LtE": op.le, "Gt": op.gt, "GtE": op.ge}
_FUNCTIONS |= {"List": lambda *v: [*v], "Tuple": lambda *v: v, "Set": lambda *v: {*v}}
_FUNCTIONS |= {"Dict": lambda *v: dict(zip(v[::2], v[1::2], strict=True)), ".fillna()": _fillna}
_FUNCTIONS |= {"In": lambda item, items: item in items, "NotIn": lambda v, items: v not in items}
_FUNCTIONS |= {"C": _categorical, "hashed": _hashed, "lag": _lag, "diff": _diff, "I": lambda x: x}
_FUNCTIONS |= {"exp10": lambda x: replace(x, data=10.0 ** x.numbers()).made_from([x])}
_FUNCTIONS |= {".astype()": lambda x, /, dtype, **more: x.astype(pandas_dtype(dtype), **more)}
# Groups without rows are left out, since several categorical keys may have billions of them.
_FUNCTIONS[".groupby()"] = lambda x, /, *args, **more: x.groupby(*args, **more | {"observed": True})
# pandas has dropped these names, or will.
_RENAMED = {".dt.dayofweek": ".dt.day_of_week", ".dt.weekday": ".dt.day_of_week"}
_RENAMED |= {".dt.dayofyear": ".dt.day_of_year", ".isnull()": ".isna()", ".notnull()": ".notna()"}
TABLE: dict[str, Known] = {}


def _add(pattern: str, names: str, *row: Any, **more: Any) -> None:
    for key in map(pattern.format, names.split()):
        TABLE[key] = Known(_FUNCTIONS.get(key) or _found(_RENAMED.get(key, key)), *row, **more)


def _found(key: str) -> Any:
    module, _, name = key.removesuffix("()").partition(".")
    if module:
        return getattr(TRANSFORMS[module], name)
    find = op.attrgetter(name)
    return (lambda x, /, *args, **options: find(x)(*args, **options)) if "(" in key else find


ROW, UNIT, POOL, ACROSS = Reach
_add("{}", "Sub Mult Div FloorDiv Mod Pow USub UAdd", ROW, "elementwise", text=False)
_add("{}", "Add Eq NotEq Lt LtE Gt GtE BitAnd BitOr BitXor Invert", ROW, "elementwise")
_add("{}", "List Tuple Set Dict Slice Not", ROW, "list")
_add("{}", "Subscript In NotIn", ACROSS)
_add("{}", "int float bool str object", stored=False)
_add("{}", "I C exp10", ROW, "own")
_add("{}", "hashed", ROW, "own", counts="levels")
_add("{}", "lag diff", UNIT, "own")
_add("{}", "center scale standardize", POOL, learns="center scale ddof", text=False)
_add("{}", "poly", POOL, learns="alpha norms2", text=False, counts="degree")
_KNOTS = "knots lower_bound upper_bound"
_add("{}", "bs", POOL, learns=_KNOTS, text=False, counts="df knots degree")
_add("{}", "cc cr cs", POOL, learns=f"{_KNOTS} constraints cyclic", text=False, counts="df knots")
_add("{}", "Treatment Sum Helmert Diff Poly", ROW, "lookup")
_add("contr.{}", "treatment SAS sum helmert diff poly custom", ROW, "lookup")
_UFUNCS = """log log2 log10 log1p exp exp2 expm1 sqrt cbrt square power float_power reciprocal abs
    fabs sign floor ceil trunc rint sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh
    arccosh arctanh hypot logaddexp add subtract multiply divide negative mod floor_divide minimum
    maximum fmin fmax heaviside"""
_add("np.{}", _UFUNCS, ROW, "elementwise", text=False)
_add("np.{}", "logical_and logical_or logical_not logical_xor isnan isfinite nan_to_num clip where")
_add("np.{}", "isin digitize", ROW, "lookup")
_add("np.{}", "array", choices=())
for _pattern in ("np.{}", "np.nan{}"):
    _add(_pattern, "mean median std var sum quantile percentile", POOL, text=False)
    _add(_pattern, "min max", POOL)
_add("{}", "np.round .round()", choices=range(-400, 401))
_add(".{}()", "abs clip where mask between eq ne lt le gt ge isna isnull notna notnull fillna")
_add(".{}()", "isin map replace str.startswith str.endswith", ROW, "lookup")
_add("{}", ".str.lower() .str.upper() .str.strip() .cat.codes .dt.days .dt.hour .dt.minute")
_add(".dt.{}", "year quarter month day day_of_week dayofweek weekday day_of_year dayofyear")
_DTYPES = (*TYPES, *TYPES.values(), "category", "int32", "int64", "float32", "float64")
_add(".{}()", "astype", choices=_DTYPES)
_add(".{}()", "groupby", ROW, "keys")
_add(".{}()", "mean median std var sum", POOL, text=False)
_add(".{}()", "quantile min max count size rank", POOL)
_add(".{}()", "cumsum cumprod diff pct_change", ACROSS, text=False)
_add(".{}()", "first last shift cummin cummax cumcount ffill bfill", ACROSS)
for _name in [key[1:-2] for key, row in TABLE.items() if key[0] == "." and row.reach is not ROW]:
    _transform = op.methodcaller("transform", _name)
    TABLE[f".transform({_name!r})"] = TABLE[f".{_name}()"]._replace(function=_transform)

# What a name means without context=. Python's other names are more likely a missing column.
NAMES = {name: _FUNCTIONS[name] for name in (*TRANSFORMS, *TYPES, "diff") if name != "Q"}
NAMES |= {name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")}
_BY_FUNCTION = {id(known.function): known for known in TABLE.values()}


def known_function(function: Any) -> Known | None:
    """A function's row, whatever name it is called by. Any NumPy ufunc works by row."""
    known = _BY_FUNCTION.get(id(function))
    if known is None and isinstance(function, np.ufunc) and function.signature is None:
        on_floats = "d" * function.nin + "->d" in function.types
        return Known(function, ROW, "elementwise" * on_floats, stored=False)
    return known
