"""A panel's outline as the description that the core stores beside a fit or moments."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pandas as pd

from phtt._errors import InputError
from phtt._panel.outline import AXES, PERIODS, UNITS, Outline, coding_of
from phtt._storage.labels import as_text, read_labels, write_labels
from phtt._storage.values import Json, typed
from phtt._time.periods import Timeline

if TYPE_CHECKING:
    from phtt._core import Description

_NOTE = "python"
_VERSION = 1


def describe(data: Outline, more: Mapping[str, Json]) -> Description:
    """`more` goes into the note as it is."""
    note = {"version": _VERSION, **more, "formula": None}
    for axis, labels in zip(AXES, data.given_labels, strict=True):
        try:
            note[f"{axis}s"] = None if labels is None else write_labels(labels)
        except InputError as error:
            raise InputError(
                f"the {axis} labels cannot be saved: {error}. Convert them to numbers, text or "
                "dates, and fit again"
            ) from None
    if data.design is not None:
        from phtt._storage.designs import write_design  # Loads formulaic.

        note["formula"] = write_design(data.design)
    description: Description = {
        "names": data.names,
        "period_labels": as_text(data.given_labels[PERIODS]),
        "unit_labels": as_text(data.given_labels[UNITS]),
        "notes": {_NOTE: json.dumps(note, allow_nan=False, separators=(",", ":"))},
    }
    _require_readable(data, description)
    return description


def _require_readable(data: Outline, description: Description) -> None:
    """A file that would not load must be refused now, while the caller still has the fit."""
    try:
        restore(Outline(data.names, data.intercept, data.shape), description, note_of(description))
    except Exception as error:
        raise InputError(
            f"a label or a constant cannot be saved ({error}); convert it to a number, text or a "
            "date, and fit again"
        ) from error


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Whatever fails on a malformed note, here or in pandas, becomes one kind of error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot load {os.fspath(path)!r}: {error}") from None
    except Exception as error:
        raise InputError(
            f"cannot load {os.fspath(path)!r}: its note for Python is malformed "
            f"({type(error).__name__}: {str(error)[:200]}); save it again from its source"
        ) from error


def note_of(description: Description) -> dict[str, Any] | None:
    """None for a file that C++ wrote."""
    if _NOTE not in description["notes"]:
        return None
    note = typed(json.loads(description["notes"][_NOTE]), dict)
    if typed(note["version"], int) > _VERSION:
        raise InputError("a newer version of phtt wrote it; upgrade phtt")
    if note["version"] < 1:
        raise ValueError("versions start at 1")
    return note


def restore(outline: Outline, description: Description, note: dict[str, Any] | None) -> None:
    """Gives `outline`, which has its shape and default names, all else that was stored."""
    if names := description["names"]:
        if len(names) != len(outline.names):
            raise InputError("its names do not match its variables")
        outline.names = list(names)
    texts = description["period_labels"], description["unit_labels"]
    for axis, name in enumerate(AXES):
        if note is None:
            labels = pd.Index(texts[axis], name=name) if texts[axis] else None
        else:
            labels = None if note[f"{name}s"] is None else read_labels(note[f"{name}s"])
        if labels is not None and (len(labels) != outline.shape[axis] or labels.has_duplicates):
            raise InputError(f"it does not have one distinct label for each {name}")
        if note is not None and texts[axis] and not _may_spell(labels, texts[axis]):
            raise InputError(f"its two lists of {name} labels contradict each other")
        outline.given_labels[axis] = labels
    if note is not None and note["formula"] is not None:
        _restore_formula(outline, note["formula"])


def _may_spell(labels: pd.Index | None, texts: list[str]) -> bool:
    """Only some kinds of label are written alike by every version of pandas and of the zones."""
    if labels is None:
        return False
    stable = labels.inferred_type in ("string", "integer", "floating", "datetime64", "period")
    return not stable or getattr(labels, "tz", None) is not None or as_text(labels) == texts


def _restore_formula(outline: Outline, stored: Json) -> None:
    from phtt._storage.designs import read_design  # Loads formulaic.

    design = read_design(stored, outline)
    timeline = design.span.timeline
    outline.design, outline.span, outline.formula_text = design, design.span, str(design.formula)
    outline.timeline = Timeline(outline.periods, rows_as_given=timeline.rows_as_given)
    outline.coding = coding_of(timeline, design.learnt)
