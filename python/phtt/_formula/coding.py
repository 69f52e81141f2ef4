"""From factors to regressors: levels, contrasts and products, under formulaic's names."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from phtt._errors import InputError, listed
from phtt._formula.values import Categories, Mask, Values

if TYPE_CHECKING:
    from phtt._core import Array
    from phtt._formula.learnt import Learnt
    from phtt._formula.syntax import Term
    from phtt._time.layout import Layout

Product = tuple[tuple[str, bool], ...]  # Factors, and whether each leaves out its base level.


def is_categorical(values: Values) -> bool:
    return values.categories is not None or values.kind == "O"


def require_defined(text: str, values: Values, layout: Layout) -> None:
    """A value may be missing only for want of an input."""
    data = values.data
    if values.kind == "O":
        if values.categories is None and (
            data.dtype.kind in "mM" or isinstance(data.dtype, pd.PeriodDtype)
        ):
            raise InputError(
                f"{text!r} holds dates or times; convert it to numbers, or use C({text})"
            )
        fine = data.notna().to_numpy()
    else:
        fine = np.isfinite(data) if data.ndim == 1 else np.isfinite(data).all(axis=1)
    bad = ~(fine | values.unknown)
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
        if is_categorical(values):
            given = (values.categories or Categories()).levels
            levels = _levels(values, used) if given is None else given
            known = set(levels)
            learnt.levels[text] = levels
            learnt.unused[text] = [v for v in _levels(values, ~values.unknown) if v not in known]


def _levels(values: Values, rows: Mask) -> list[Any]:
    found = pd.Categorical(values.data[rows]).remove_unused_categories().categories.tolist()
    return found if values.level_type is None else [values.level_type(v) for v in found]


def regressors(
    terms: list[Term], factors: Mapping[str, Values], used: Mask | None, learnt: Learnt
) -> dict[str, Array]:
    """The columns but the intercept. Each of the `used` rows must have a known level."""
    codes = {
        text: _codes(text, values, used, learnt)
        for text, values in factors.items()
        if text in learnt.levels
    }
    spanning = {t for t in codes if (factors[t].categories or Categories()).spans_intercept}
    columns = {}
    for product, scale in _products(terms, spanning):
        parts = [
            _dummies(text, factors[text], codes[text], learnt.levels[text], reduced)
            if text in codes
            else _numbers(text, factors[text])
            for text, reduced in product
        ]
        # The first factor's columns vary fastest.
        for chosen in itertools.product(*(part.items() for part in reversed(parts))):
            names, arrays = zip(*reversed(chosen), strict=True)
            column = reduce(np.multiply, arrays)
            columns[":".join(names)] = column if scale == 1 else scale * column
    return columns


def _numbers(text: str, values: Values) -> dict[str, Array]:
    if values.kind == "O":
        raise InputError(f"{text!r} gave numbers in the fitted data, but does not in the new data")
    if values.fields is None:
        return {text: values.numbers()}
    return {f"{text}[{field}]": values.data[:, j] for j, field in enumerate(values.fields)}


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


def _dummies(
    text: str, values: Values, codes: Any, levels: list[Any], reduced: bool
) -> dict[str, Array]:
    if len(levels) <= reduced:
        return {}
    contrasts = (values.categories or Categories()).contrasts
    try:
        if contrasts is None:
            contrasts = TreatmentContrasts()
        elif isinstance(contrasts, type):
            contrasts = contrasts()
        if not isinstance(contrasts, Contrasts):
            contrasts = CustomContrasts(contrasts)
        matrix = np.asarray(contrasts.get_coding_matrix(levels, reduced), float)
        fields = contrasts.get_coding_column_names(levels, reduced)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"cannot code {text!r}, whose levels in the rows used are {listed(levels)}: {error}"
        ) from error
    pattern = contrasts.get_factor_format(levels, reduced)
    return {
        pattern.format(name=text, field=field): np.append(weights, np.nan)[codes]
        for field, weights in zip(fields, matrix.T, strict=True)
    }


def _products(terms: list[Term], spanning: set[str]) -> Iterator[tuple[Product, float]]:
    """Leaves out of each term what earlier ones span, by the rule of patsy and formulaic."""
    spanned: set[frozenset[tuple[str, bool]]] = set()
    for term in terms:
        choices = [[(f, True), None] if f in spanning else [(f, False)] for f in term.factors]
        pieces = [tuple(filter(None, piece)) for piece in itertools.product(*choices)]
        pieces = [piece for piece in pieces if frozenset(piece) not in spanned]
        spanned.update(map(frozenset, pieces))
        yield from ((product, term.scale) for product in _merged(pieces) if product)


def _merged(pieces: list[Product]) -> list[Product]:
    """A product, and the same times a factor without its base level, make one with all levels."""
    merged: list[Product] = []
    for piece in sorted(pieces, key=len):
        for other in merged:
            extra = set(piece) - set(other)
            if len(piece) == len(other) + 1 and len(extra) == 1 and next(iter(extra))[1]:
                full = tuple((f, reduced and (f, reduced) not in extra) for f, reduced in piece)
                merged = _merged([*(each for each in merged if each != other), full])
                break
        else:
            merged.append(piece)
    return merged
