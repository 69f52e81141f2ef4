"""A formula and what it has learnt from the fitted rows, to JSON and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from phtt._errors import InputError
from phtt._formula.context import Kept
from phtt._formula.functions import CONSTANTS
from phtt._formula.learnt import Learnt
from phtt._panel.outline import Design, Span
from phtt._storage.formulas import RESERVED, called_names, require_storable
from phtt._storage.labels import read_labels, write_labels
from phtt._storage.values import Json, one_of, read_value, typed, write_value
from phtt._time.periods import Timeline

_COLUMN_KINDS = ("number", "integer", "boolean", "date", "label")


def write_design(design: Design) -> Json:
    learnt, (timeline, used) = design.learnt, design.span
    try:
        constants = _constants(design)
        _require_storable(design.formula, learnt, constants)
        terms = {
            "constants": {name: _write_constant(name, value) for name, value in constants.items()},
            "columns": _each(learnt.columns, _write_column),
            "levels": _each(learnt.levels, write_value),
            "unused_levels": _each(learnt.unused, write_value),
            "statistics": _each(learnt.statistics, write_value),
        }
    except InputError as error:
        raise InputError(
            f"the formula cannot be saved, as loading must run no code: {error}. Make that term a "
            "column of numbers or text, and fit again"
        ) from None
    return {
        "text": design.formula,
        **terms,
        "pooled_digests": learnt.pooled,
        "unit_digests": learnt.within_units,
        "index": None if design.index is None else write_value(list(design.index)),
        "keys": write_value(list(design.keys)),
        "weights": design.weights,
        "all_periods": write_labels(timeline.labels),
        "periods_as_given": timeline.rows_as_given,
        "used_periods": list(used.indices(len(timeline.labels))[:2]),
    }


def read_design(stored: Json) -> Design:
    text = typed(stored["text"], str)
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
        _require_storable(text, learnt, constants)
    except InputError as error:
        raise InputError(f"its formula is refused, as loading must run no code: {error}") from None
    periods = read_labels(stored["all_periods"])
    timeline = Timeline(periods, rows_as_given=typed(stored["periods_as_given"], bool))
    first, end = (typed(each, int) for each in stored["used_periods"])
    if not 0 <= first < end <= len(periods):
        raise ValueError("the used periods are out of range")
    return Design(
        formula=text,
        learnt=learnt,
        context=constants,
        index=None if stored["index"] is None else _read_pair(stored["index"]),
        keys=_read_pair(stored["keys"]),
        span=Span(timeline, slice(None) if end - first == len(periods) else slice(first, end)),
        weights=None if stored["weights"] is None else typed(stored["weights"], str),
    )


def _require_storable(text: str, learnt: Learnt, constants: Mapping[str, Any]) -> None:
    for name in constants:
        # A name with two meanings could pass the check in one and be used in the other.
        if name in learnt.columns or name.startswith("__") or name in RESERVED:
            raise InputError(f"{name!r} cannot be the name of a constant")
    require_storable(text, learnt.columns, constants)


def _constants(design: Design) -> dict[str, Any]:
    """The context, without what the formula knows anyway and what a column hides."""
    called = called_names(design.formula)
    return {
        name: value
        for name, value in design.context.items()
        if not (name in CONSTANTS and value is CONSTANTS[name])
        and (name not in design.learnt.columns or name in called)
    }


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
        stored["ordered"] = described["ordered"]
    return stored


def _read_column(stored: Json) -> dict[str, Any]:
    described: dict[str, Any] = {"kind": one_of(stored["kind"], _COLUMN_KINDS)}
    if "categories" in stored:
        described["categories"] = _read_levels(stored["categories"])
        described["ordered"] = typed(stored["ordered"], bool)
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
    return np.int64(value) if type(value) is int else value  # Its powers cannot grow without end.


def _read_pair(stored: Json) -> tuple[Any, Any]:
    unit, period = _read_levels(stored)
    return unit, period
