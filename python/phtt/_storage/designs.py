"""A formula and what it has learnt from the fitted rows, to JSON and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._formula.learnt import Learnt
from phtt._formula.limits import checked_formula, require_names
from phtt._formula.syntax import FirstStoredText, Formula, StoredText
from phtt._panel.context import Kept
from phtt._panel.outline import PERIODS, UNITS, Design, Outline, Span, Term
from phtt._storage.labels import read_labels, write_labels
from phtt._storage.values import (
    Json,
    list_of,
    one_of,
    read_value,
    read_zone,
    typed,
    write_value,
    write_zone,
)
from phtt._time.periods import Timeline

_COLUMN_KINDS = ("number", "integer", "boolean", "date", "label")
_TEXTS = {1: FirstStoredText, 2: StoredText}  # By the revision of the rules for formulas.


def write_design(design: Design) -> Json:
    learnt, (timeline, used) = design.learnt, design.span
    constants = design.context
    try:
        terms = {
            "constants": {name: _write_constant(name, value) for name, value in constants.items()},
            "columns": _each(learnt.columns, _write_column),
            "levels": _each(learnt.levels, write_value),
            "unused_levels": _each(learnt.unused, write_value),
            "statistics": _each(learnt.statistics, write_value),
        }
        if learnt.unstorable is not None:
            raise InputError(learnt.unstorable)
        checked_formula(design.formula, learnt, constants)
    except InputError as error:
        raise InputError(
            f"the formula cannot be saved, as loading must run no code: {error}. Make that term a "
            "column of numbers or text, and fit again"
        ) from None
    return {
        "text": design.formula,
        "revision": 1 if isinstance(design.formula, FirstStoredText) else 2,
        **terms,
        "pooled_digests": learnt.pooled,
        "unit_digests": learnt.within_units,
        "index": None if design.index is None else write_value(list(design.index)),
        "keys": write_value(list(design.keys)),
        "weights": design.weights,
        "all_periods": write_labels(timeline.labels),
        "periods_as_given": timeline.rows_as_given,
        "used_periods": list(used.indices(len(timeline.labels))[:2]),
    } | _write_effects(design)


def _write_effects(design: Design) -> Json:
    if design.additive_effects is None:
        return {}
    further = []
    for term in design.further:
        try:
            labels = [write_labels(each) for each in term.labels]
        except InputError as error:
            raise InputError(
                f"the levels of {term.name!r} cannot be saved: {error}. Convert them to numbers, "
                "text or dates, and fit again"
            ) from None
        levels = None if term.levels is None else term.levels.T.tolist()
        further.append(
            term._asdict() | {"labels": labels, "levels": levels, "fields": list(term.fields)}
        )
    return {"additive_effects": design.additive_effects, "further_effects": further}


def _read_effects(stored: Json, formula: Formula) -> dict[str, Any]:
    if formula.effects is None:
        return {}
    written = {each.name: each for each in formula.effects.terms}
    further = []
    for each in typed(stored["further_effects"], list):
        name, keys, slope = written[each["name"]]
        term = Term(
            name, typed(each["kind"], str), slope=slope, fields=tuple(list_of(each["fields"], str))
        )
        if slope is None:
            labels = tuple(map(read_labels, typed(each["labels"], list)))
            levels = np.array([list_of(codes, int) for codes in each["levels"]]).T
            if (
                levels.shape[1:] != (len(labels),)
                or not ((levels >= 0) & (levels < list(map(len, labels)))).all()
                or len(np.unique(levels, axis=0)) < len(levels)
                or any(key.name not in keys or key.has_duplicates for key in labels)
            ):
                raise ValueError(f"the levels of {name!r} do not match its keys")
            term = term._replace(labels=labels, levels=levels)
        further.append(term)
    additive = one_of(stored["additive_effects"], ("none", "individual", "time", "twoways"))
    return {"additive_effects": additive, "further": tuple(further)}


def read_design(stored: Json, outline: Outline) -> Design:
    """`outline` has the file's names and labels, with which the formula must agree."""
    if (revision := typed(stored.get("revision", 1), int)) > max(_TEXTS):
        raise InputError("a newer version of phtt wrote it; upgrade phtt")
    text = _TEXTS[revision](typed(stored["text"], str))
    learnt = Learnt(
        columns=_each(stored["columns"], _read_column),
        levels=_each(stored["levels"], _read_levels),
        unused=_each(stored["unused_levels"], _read_levels),
        statistics=_each(stored["statistics"], _read_statistic),
        pooled=_each(stored["pooled_digests"], lambda digest: typed(digest, str)),
        within_units=_each(stored["unit_digests"], lambda digest: typed(digest, str)),
    )
    if learnt.levels.keys() != learnt.unused.keys():
        raise ValueError("the levels are incomplete")
    constants = Kept(_each(stored["constants"], read_value))
    try:
        formula = checked_formula(text, learnt, constants)
        require_names(formula.outcome, learnt, outline.names[:1])
        require_names(formula.regressors, learnt, outline.names[1:])
        if formula.intercept != outline.intercept:
            raise InputError("it disagrees with the estimates on the intercept")
    except InputError as error:
        raise InputError(
            f"its formula is refused, as a file must run no code and agree with itself: {error}"
        ) from None
    periods = read_labels(stored["all_periods"])
    timeline = Timeline(periods, rows_as_given=typed(stored["periods_as_given"], bool))
    first, end = (typed(each, int) for each in stored["used_periods"])
    if not 0 <= first < end <= len(periods) or periods.has_duplicates:
        raise ValueError("the used periods are out of range")
    if not periods[first:end].equals(outline.given_labels[PERIODS]):
        raise ValueError("the formula has other periods")
    keys = _read_pair(stored["keys"])
    index = None if stored["index"] is None else _read_pair(stored["index"])
    units = outline.given_labels[UNITS]
    labelled = (keys[0] if units is None else units.name, outline.periods.name)
    if not keys == (index or keys) == labelled:
        raise ValueError("the formula has other columns of units and periods")
    if isinstance(periods, pd.DatetimeIndex) and learnt.columns.get(keys[1]) == {"kind": "date"}:
        # A file of 0.2.0 has no column's zone and unit, but its periods show their own.
        learnt.columns[keys[1]] |= {"zone": periods.tz, "unit": periods.unit}
    return Design(
        formula=text,
        regressors=outline.names[1:],
        learnt=learnt,
        context=constants,
        index=index,
        keys=keys,
        span=Span(timeline, slice(None) if end - first == len(periods) else slice(first, end)),
        weights=None if stored["weights"] is None else typed(stored["weights"], str),
        **_read_effects(stored, formula),
    )


def _write_constant(name: str, value: Any) -> Json:
    try:
        return write_value(value)
    except InputError:
        raise InputError(f"{name!r} from context= is not a plain constant") from None


def _each(mapping: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    return {name: convert(value) for name, value in typed(mapping, dict).items()}


def _write_column(described: Mapping[str, Any]) -> Json:
    stored = {"kind": described["kind"]}
    if "categories" in described:
        stored["categories"] = write_value(described["categories"])
        stored["ordered"] = bool(described["ordered"])
    if "unit" in described:
        stored["unit"] = described["unit"]
    with suppress(KeyError, InputError):  # A zone that has no name is left to the new data.
        stored["zone"] = write_zone(described["zone"])
    return stored


def _read_column(stored: Json) -> dict[str, Any]:
    described: dict[str, Any] = {"kind": one_of(stored["kind"], _COLUMN_KINDS)}
    if "categories" in stored:
        described["categories"] = _read_levels(stored["categories"])
        described["ordered"] = typed(stored["ordered"], bool)
    if "unit" in stored:
        described["unit"] = typed(stored["unit"], str)
    if "zone" in stored:
        described["zone"] = None if stored["zone"] is None else read_zone(stored["zone"])
    return described


def _read_levels(stored: Json) -> list[Any]:
    levels = typed(read_value(stored), list)
    hash(tuple(levels))  # Raises if one of them could be no label.
    return levels


def _read_statistic(stored: Json) -> Any:
    """A number, a label, or the state of a scaling or a spline."""
    value = read_value(stored)
    if not isinstance(value, dict):
        hash(value)
    return value


def _read_pair(stored: Json) -> tuple[Any, Any]:
    unit, period = _read_levels(stored)
    return unit, period
