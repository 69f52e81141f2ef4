"""From factors to regressors: levels, contrasts and products, under formulaic's names."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._formula.borrowed import contrast
from phtt._formula.learnt import Learnt
from phtt._formula.syntax import Side
from phtt._formula.values import Categories, Mask, Values
from phtt._tables.labels import distinct_labels
from phtt._time.layout import Layout

Product = tuple[tuple[str, bool], ...]  # Factors, and whether each leaves out its base level.


class Column(NamedTuple):
    """A regressor, or a factor's part in one."""

    name: str
    data: Any
    from_float32: bool = False
    against: tuple[Any, ...] = ()  # For each categorical factor, the levels it is compared with.


def require_defined(text: str, values: Values, layout: Layout) -> None:
    """A value may be missing only for want of an input."""
    data = values.data
    if values.kind == "O":
        dated = data.dtype.kind in "mM" or isinstance(data.dtype, pd.PeriodDtype)
        if dated and values.categories is None:
            raise InputError(f"{text!r} holds dates or times; make it numbers, or use C({text})")
        distinct_labels(data, text)
    fine = data.notna().to_numpy() if values.kind == "O" else np.isfinite(data)
    bad = ~((fine if fine.ndim == 1 else fine.all(axis=1)) | values.unknown)
    if bad.any():
        row = int(np.argmax(bad))
        what = "infinite" if values.kind != "O" and np.isinf(data[row]).any() else "undefined (NaN)"
        raise InputError(
            f"{text!r} is {what} at {layout.describe(row)} ({bad.sum()} rows in all), as from the "
            "log of zero or of a negative number, or a division by zero; correct the values, or "
            "mark them missing with NaN"
        )


def learn_levels(factors: Mapping[str, Values], used: Mask, learnt: Learnt) -> None:
    for text, values in factors.items():
        if values.is_categorical:
            given = (values.categories or Categories()).levels
            levels = _levels(values, used) if given is None else given
            learnt.levels[text], known = levels, set(levels)
            learnt.unused[text] = [v for v in _levels(values, ~values.unknown) if v not in known]


def _levels(values: Values, rows: Mask) -> list[Any]:
    found = pd.Categorical(values.data[rows]).remove_unused_categories().categories.tolist()
    return found if values.level_type is None else [values.level_type(v) for v in found]


def outcome(side: Side, factors: Mapping[str, Values]) -> Column:
    def require_one(count: int) -> None:
        if count != 1 or any(each.is_categorical for each in factors.values()):
            found = "categories" if count == 1 else f"{count} columns"
            raise InputError(f"the outcome must be one numeric variable, but it gives {found}")

    return regressors(side, factors, None, Learnt(), require_one)[0]


def regressors(side: Side, factors: Any, used: Any, learnt: Learnt, admit: Any) -> list[Column]:
    """The columns but the intercept. Each of the `used` rows must have a known level.

    `admit` is told their number before any is made, and may refuse it.
    """
    codes = {t: _codes(t, factors[t], used, learnt) for t in factors if t in learnt.levels}
    spanning = {t for t in codes if (factors[t].categories or Categories()).spans_intercept}
    widths = {t: len(learnt.levels.get(t, factors[t].fields or [t])) for t in factors}
    products = list(_products(side, spanning))
    admit(sum(math.prod(widths[t] - reduced for t, reduced in each) for each, _ in products))

    parts = {
        (t, reduced): _dummies(t, factors[t], codes[t], learnt.levels[t], reduced)
        if t in codes
        else _numbers(t, factors[t])
        for t, reduced in dict.fromkeys(factor for each, _ in products for factor in each)
    }
    columns = []
    for product, scale in products:
        # The first factor's columns vary fastest.
        for chosen in itertools.product(*(parts[factor] for factor in reversed(product))):
            names, arrays, rounded, against = zip(*reversed(chosen), strict=True)
            data = reduce(np.multiply, arrays if scale == 1 else (*arrays, scale))
            columns.append(Column(":".join(names), data, any(rounded), sum(against, ())))
    counts = Counter(each.name for each in columns)
    for k, (name, data, *_) in enumerate(columns):
        # The column `a:b`, beside the product a:b, keeps its quotes.
        if counts[name] > 1 and (name, False) in parts and data is parts[name, False][0].data:
            columns[k], counts[name] = columns[k]._replace(name=f"`{name}`"), counts[name] - 1
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"two regressors would be called {repeated[0]!r}; rename one")
    return columns


def _numbers(text: str, values: Values) -> list[Column]:
    if values.kind == "O":
        raise InputError(f"{text!r} gave numbers in the fitted data, but does not in the new data")
    if values.fields is None:
        return [Column(text, values.numbers(), values.from_float32)]
    named = zip(values.fields, values.data.T, strict=True)
    return [Column(f"{text}[{field}]", data, values.from_float32) for field, data in named]


def _codes(text: str, values: Values, used: Mask | None, learnt: Learnt) -> Any:
    """Each row's position among the levels, or -1. Equal values match, whatever their types."""
    codes, found = pd.factorize(values.data)
    codes, found = np.where(values.unknown, -1, codes), found.tolist()
    positions = {level: j for j, level in enumerate(learnt.levels[text])}
    excused = set(learnt.unused[text] if used is None else ())
    present = [found[j] for j in np.unique(codes if used is None else codes[used]) if j >= 0]
    if new := [value for value in present if value not in positions and value not in excused]:
        given = values.categories is not None and values.categories.levels is not None
        what = "are not among its levels" if given else "the fit has not seen"
        raise InputError(
            f"{text!r} has values that {what}: {listed(new)}; its levels are "
            f"{listed(learnt.levels[text])}"
        )
    return np.array([*(positions.get(value, -1) for value in found), -1])[codes]


def _dummies(text: str, values: Values, codes: Any, levels: Any, reduced: bool) -> list[Column]:
    if len(levels) <= reduced:
        return []
    try:
        rule = (values.categories or Categories()).contrasts
        names, matrix, against = contrast(rule, text, levels, reduced)
        if len(names) > len(levels):
            raise ValueError("it has more contrasts than levels")
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"cannot code {text!r}, whose levels in the rows used are {listed(levels)}: {error}"
        ) from error
    dummies = (np.append(weights, np.nan)[codes] for weights in matrix.T)
    return [Column(*each, False, (against,)) for each in zip(names, dummies, strict=True)]


def _products(side: Side, spanning: set[str]) -> Iterator[tuple[Product, float]]:
    """Leaves out of each term what earlier ones span, by the rule of patsy and formulaic."""
    spanned: set[frozenset[tuple[str, bool]]] = set()
    for factors, scale in side.terms:
        choices = [[(f, True), None] if f in spanning else [(f, False)] for f in factors]
        pieces = [tuple(filter(None, piece)) for piece in itertools.product(*choices)]
        pieces = [piece for piece in pieces if frozenset(piece) not in spanned]
        spanned.update(map(frozenset, pieces))
        yield from ((product, scale) for product in _merged(pieces) if product)


def _merged(pieces: list[Product]) -> list[Product]:
    """A product, and the same times a factor without its base level, make one with all levels."""
    merged: dict[Product, int] = {}  # With their turns, since the earliest match is taken.
    for turn, piece in enumerate(sorted(pieces, key=len)):
        while matches := [
            (merged[shorter], shorter, k)
            for k, (_, reduced) in enumerate(piece)
            if reduced and (shorter := piece[:k] + piece[k + 1 :]) in merged
        ]:
            _, shorter, k = min(matches)
            del merged[shorter]
            piece = (*piece[:k], (piece[k][0], False), *piece[k + 1 :])
        merged[piece] = turn
    return list(merged)
