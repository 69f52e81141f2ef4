"""The names that every formula knows."""

from __future__ import annotations

import builtins
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from phtt._errors import InputError
from phtt._formula.values import Categories, Values, derived

if TYPE_CHECKING:
    from phtt._time.layout import Layout


def _identity(_: Layout, data: Values) -> Values:
    return data


def _categorical(
    _: Layout,
    data: Values,
    contrasts: Any = None,
    *,
    levels: Any = None,
    spans_intercept: bool = True,
) -> Values:
    levels = None if levels is None else list(levels)
    return replace(data, categories=Categories(contrasts, levels, spans_intercept))


def _hashed(
    _: Layout, data: Values, levels: int, contrasts: Any = None, *, spans_intercept: bool = False
) -> Values:
    codes = TRANSFORMS["hashed"](data.data, levels).__wrapped__
    categories = Categories(contrasts, list(range(levels)), spans_intercept)
    return replace(derived(codes, data.unknown, [data]), categories=categories)


def _lag(layout: Layout, x: Values, k: int = 1) -> Values:
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or abs(k) > 10**9:
        raise InputError("in lag and diff, the number of periods must be a whole number")
    moved = x.moved(layout.rows_before(int(k)))
    return replace(moved, level_type=x.level_type or float) if x.kind == "b" else moved


def _diff(layout: Layout, x: Values, k: int = 1) -> Values:
    if x.categories is not None:
        raise InputError("categories have no differences; write C(diff(x)) or lag(C(x))")
    before = _lag(layout, x, k)
    now, then = (np.asarray(each.numbers(), float) for each in (x, before))
    return derived(now - then, x.unknown | before.unknown, [x, before], x.fields)


def _exp10(_: Layout, x: Values) -> Values:
    return derived(10.0 ** x.numbers(), x.unknown, [x], x.fields)


# These take the layout and `Values`, and read no other unit's rows.
OWN = {
    "I": _identity,
    "C": _categorical,
    "hashed": _hashed,
    "lag": _lag,
    "diff": _diff,
    "exp10": _exp10,
}
SHIFTS = (_lag, _diff)
# These keep what they learn from the rows in a dictionary of numbers.
LEARNERS = [
    TRANSFORMS[name] for name in ("center", "scale", "standardize", "poly", "bs", "cc", "cr")
]
FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    **{name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")},
    **OWN,
}
# Of Python's own names, those that are not more likely to be a column that the data lacks.
_TYPES = ("int", "float", "bool", "str", "object")
CONSTANTS = FUNCTIONS | {name: getattr(builtins, name) for name in _TYPES}


def is_known(name: str, context: Mapping[str, Any]) -> bool:
    """Whether the name has a meaning without a column."""
    return name in context or name in CONSTANTS
