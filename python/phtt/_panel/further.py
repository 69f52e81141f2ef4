"""From the terms after a formula's bar to the core's further effects.

The data decide each term's kind. `region^year` gives groups of units if no unit changes its region,
and a category otherwise.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._formula.effects import Effect
from phtt._native import core
from phtt._panel.effect_variables import Variables
from phtt._panel.outline import PERIODS, UNITS, Further, Term

# A unit's seasons are regressors of its own, whose cost grows with the square of their number. More
# than the weeks of a year are fitted as a category.
_MOST_SEASONS = 60
# The axis along which each kind's values run.
_AXES = {"known_factors": PERIODS, "seasons": PERIODS, "known_loadings": UNITS, "groups": UNITS}
_ADDITIVE = {(): "none", (UNITS,): "individual", (PERIODS,): "time", (PERIODS, UNITS): "twoways"}


def _combined(keys: list[Any]) -> tuple[Any, Any]:
    """One code for each combination that occurs, or -1, and the keys' codes of each."""
    if any(each.min(initial=0) < 0 for each in keys):
        known = np.logical_and.reduce([each >= 0 for each in keys])
        codes = np.full(len(known), -1)
        codes[known], levels = _combined([each[known] for each in keys])
        return codes, levels
    codes, firsts = core.code_integers(keys[0], 1)
    for each in keys[1:]:
        codes, firsts = core.code_integers(codes * (each.max(initial=0) + 1) + each, 1)
    return codes, np.column_stack([each[firsts] for each in keys])


class _Crossing(NamedTuple):
    """A term's keys by what they vary with, and the codes that they give to periods and units."""

    effect: Effect
    keys: dict[int | None, list[str]]  # By axis. Those under None vary both ways.
    # Of the periods or units in use, from 0. It lacks an axis with one level.
    codes: dict[int, Any]

    def is_own(self, axis: int) -> bool:
        """Whether every period, or every unit, has a level of its own."""
        codes = self.codes.get(axis)
        return codes is not None and not self.keys[None] and codes.max() + 1 == len(codes)

    def spans(self, other: _Crossing) -> bool:
        return not (self.keys[None] or other.keys[None]) and all(
            axis in self.codes
            and len(_combined([self.codes[axis], codes])[1]) == self.codes[axis].max() + 1
            for axis, codes in other.codes.items()
        )


class Classified:
    """A new fit's terms. `rows` marks the rows that it uses, or is None for all."""

    def __init__(self, variables: Variables, rows: Any, periods: slice) -> None:
        self._variables, self._rows, self._periods = variables, rows, periods
        self._along: dict[str, Any] = {}  # The codes of a key that varies along one axis only.
        self._in_use = [
            slice(None)
            if rows is None
            else np.bincount(variables.places(axis)[rows], minlength=size) > 0
            for axis, size in enumerate(variables.layout.shape)
        ]
        self.terms: list[Term] = []
        self.further: list[Further] = []
        crossings = [self._crossing(each) for each in variables.effects.terms]
        levels = [each for each in crossings if each.effect.slope is None]
        own = {axis for each in levels for axis in (PERIODS, UNITS) if each.is_own(axis)}
        self.additive_effects = _ADDITIVE[tuple(sorted(own))]
        for each in crossings:
            if each.effect.slope is not None:
                self._add_slopes(each, each.effect.slope)
            elif each.is_own(PERIODS) and each.is_own(UNITS):
                raise InputError(f"{each.effect.name!r} would fit every cell exactly; leave it out")
            elif len(each.codes) == 1 and any(map(each.is_own, each.codes)):
                continue  # An individual or a time effect.
            elif any(other is not each and other.spans(each) for other in levels):
                levels = [other for other in levels if other is not each]
            else:
                self._add_levels(each)

    def _crossing(self, effect: Effect) -> _Crossing:
        keys: dict[int | None, list[str]] = {PERIODS: [], UNITS: [], None: []}
        for text in effect.keys:
            keys[self._axis_of(text)].append(text)
        codes: dict[int, Any] = {}
        for axis in (PERIODS, UNITS):
            if keys[axis]:
                found = _combined([self._along[t][self._in_use[axis]] for t in keys[axis]])[0]
                named = any(self._variables.axis_named(text) == axis for text in keys[axis])
                codes |= {axis: found} if named or found.any() else {}
        return _Crossing(effect, keys, codes)

    def _axis_of(self, text: str) -> int | None:
        variables = self._variables
        if (axis := variables.axis_named(text)) is not None:
            self._along[text] = np.arange(variables.layout.shape[axis])
            return axis
        for axis in (UNITS, PERIODS):
            codes, odd = variables.along(axis, variables.key(text).codes, self._rows)
            if odd is None:
                self._along[text] = codes
                return axis
        return None

    def _add_slopes(self, crossing: _Crossing, slope: str) -> None:
        name, keys = crossing.effect.name, crossing.effect.keys
        if len(crossing.codes) != 1 or not any(map(crossing.is_own, crossing.codes)):
            dummies = ":".join(f"C({key})" for key in keys)
            raise InputError(
                f"{name!r} is not supported: only the units and the periods can have slopes of "
                f"their own. Make {dummies}:{slope} a term before the bar"
            )
        kind = "known_factors" if UNITS in crossing.codes else "known_loadings"
        term = Term(name, kind, slope=slope, fields=self._variables.slope(slope)[1])
        self._add(term, _slopes_along(self._variables, term, self._rows))

    def _add_levels(self, crossing: _Crossing) -> None:
        variables, keys = self._variables, crossing.keys
        seasons = crossing.is_own(UNITS) and crossing.codes[PERIODS].max() < _MOST_SEASONS
        kind = "groups" if crossing.is_own(PERIODS) else "seasons" if seasons else "category"
        if kind == "category":
            texts = list(crossing.effect.keys)
            codes = [variables.key(text).codes for text in texts]
            inside = np.zeros(variables.layout.shape[PERIODS], bool)
            inside[self._periods] = True
            if not inside.all():
                codes[0] = np.where(inside[variables.layout.period_of], codes[0], -1)
        else:
            texts = keys[_AXES[kind]]
            codes = [self._along[text].copy() for text in texts]
            if kind == "seasons":
                codes[0][np.delete(np.arange(len(codes[0])), self._periods)] = -1
        combined, levels = _combined(codes)
        labels = tuple(variables.key(text).labels.rename(text) for text in texts)
        values = np.where(combined < 0, np.nan, combined)
        self._add(
            Term(crossing.effect.name, kind, labels, levels),
            variables.layout.grid(values) if kind == "category" else values[:, None],
        )

    def _add(self, term: Term, values: Any) -> None:
        self.terms.append(term)
        self.further.append(_cut(term, values, self._periods))


def _cut(term: Term, values: Any, periods: slice) -> Further:
    return Further(
        term.name, term.kind, values if _AXES.get(term.kind) == UNITS else values[periods]
    )


def _slopes_along(variables: Variables, term: Term, rows: Any) -> Any:
    axis, columns = _AXES[term.kind], []
    for column in variables.slope(str(term.slope))[0].T:
        values, odd = variables.along(axis, column, rows)
        if odd is not None:
            rule = "for all units in a period" if axis == PERIODS else "in all periods of a unit"
            raise InputError(
                f"{term.name!r} needs a variable that is the same {rule}, but {term.slope!r} is "
                f"not, as at {variables.layout.describe(odd)}. Slopes on a variable that varies "
                "both ways are not supported"
            )
        columns.append(values)
    return np.column_stack(columns)


def in_rows(variables: Variables, term: Term) -> Any:
    """A fitted term's values in each row of new data, as a matrix. Raises for a new level."""
    if term.slope is not None:
        return variables.slope(term.slope)[0]
    keys = []
    for seen in term.labels:
        codes, labels = variables.key(str(seen.name))
        positions = {label: k for k, label in enumerate(seen.tolist())}
        found = np.array([*(positions.get(label, -1) for label in labels.tolist()), -1])
        new = [k for k in np.unique(codes) if k >= 0 and found[k] < 0]
        if new:
            raise InputError(
                f"{seen.name!r} has values that the fit has not seen, so {term.name!r} has no "
                f"effect for them: {listed(labels[new])}"
            )
        keys.append(found[codes])
    places = pd.MultiIndex.from_arrays(list(term.levels.T)).get_indexer(
        pd.MultiIndex.from_arrays(keys)
    )
    return np.where(places < 0, np.nan, places)[:, None]


def on_grid(variables: Variables, term: Term, periods: slice, rows: Any) -> Further:
    """A fitted term for the units of new data."""
    if term.slope is not None:
        return _cut(term, _slopes_along(variables, term, rows), periods)
    values = in_rows(variables, term)[:, 0]
    if term.kind == "category":
        return _cut(term, variables.layout.grid(values), periods)
    known = ~np.isnan(values)
    found, odd = variables.along(_AXES[term.kind], values, known if rows is None else rows & known)
    if odd is not None:
        within = "unit" if term.kind == "groups" else "period"
        raise InputError(
            f"{term.name!r} had one level in each {within} of the fit, but changes at "
            f"{variables.layout.describe(odd)}"
        )
    return _cut(term, found[:, None], periods)
