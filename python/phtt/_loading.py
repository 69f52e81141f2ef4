"""Loads stored fits and moments, and attaches a fit's data."""

from __future__ import annotations

import copy
import os
from typing import TYPE_CHECKING, Any

from phtt._errors import InputError, collected, listed
from phtt._models import Data, Moments, data_of, moments_of
from phtt._native import core
from phtt._panel.cross_products import CrossProducts
from phtt._panel.matrices import Matrices
from phtt._panel.outline import AXES, Outline, default_names
from phtt._panel.panel import Panel
from phtt._results.kinds import FIT_CLASSES
from phtt._results.state import FitState

if TYPE_CHECKING:
    from phtt._core import MomentsRecord


def load(path: str | os.PathLike[str], data: Any = None, *, weights: Any = None) -> Any:
    """The `EupFit`, `KssFit` or `Moments` that `save` wrote, in Python or C++. It runs no code.

    A file holds no observations. Without them a fit has its estimates, effects and summary, and
    can `predict` and `apply` to new data. Residuals, other standard errors and refits need `data`.

    Args:
        path: The file.
        data: What was fitted: the formula's table, the `Panel` or the `Moments`. Any other data
            is refused.
        weights: The fit's weights, unless they were a column of the table or part of the `Panel`.
    """
    from phtt._results.stored import restored_fit  # These load pandas.
    from phtt._storage.files import note_of, reading, restore

    if data is None and weights is not None:
        raise InputError("weights go with data; give both or neither")
    try:
        found = core.load(os.fsencode(path))
    except UnicodeDecodeError as error:
        raise InputError(f"cannot load {os.fspath(path)!r}: its text is not UTF-8") from error
    description = found["description"]
    if found["fit"] is None:
        if data is not None:
            raise InputError("the file holds moments, which take no data; add others with +")
        assert found["moments"] is not None
        with reading(path):
            outline = _outline_of(found["moments"])
            restore(outline, description, note_of(description))
        return moments_of(CrossProducts(outline, found["moments"]))
    with reading(path):
        note = note_of(description)
        fit = restored_fit(found["fit"], description, note)
    if data is not None:
        fit = _attached(fit, data, weights)
    classes = FIT_CLASSES
    if fit.data.on_dask:
        from phtt import _dask  # Loads Dask, which is optional.

        classes = _dask.FIT_CLASSES
    return classes[fit.record["estimator"]](fit)


def _outline_of(record: MomentsRecord) -> Outline:
    periods = record["periods"]
    names = record["variables"] or default_names(len(record["mean"]) // (periods + 1) - 1)
    return Outline(names, record["intercept"], (periods, record["units"]))


def _attached(fit: FitState, data: Any, weights: Any) -> FitState:
    with collected():  # The fit has kept the warnings that its data gave.
        found = _read(fit.data, data, weights)
    if fit.data.has_units and not isinstance(found, Matrices):
        raise InputError("this fit was made in memory, so data must be its table or its Panel")
    if not fit.data.has_units and isinstance(found, Matrices):
        raise InputError("this fit was made from chunks, so data must be its Moments, or on Dask")
    if fit.data.weighted and not found.weighted:
        raise InputError("the fit had weights; give them too, as in load(path, data, weights=...)")
    found = _described_as(fit.data, found)
    if isinstance(found, Matrices):
        try:
            core.check_unchanged(found, fit.record, fit.execution)
        except InputError:
            raise _other_data("its values differ") from None
    elif found.record["fingerprint"] != fit.record["fingerprint"]:
        raise _other_data("its values differ, or its split into chunks")
    attached = FitState(fit.record, found, None, fit.noted)
    attached.clusters = fit.clusters
    return attached


def _read(stored: Outline, data: Any, weights: Any) -> Data:
    if isinstance(data, Panel | Moments):
        return data_of(data, None, None, weights)
    design = stored.design
    if design is None:
        raise TypeError(
            f"the fit has no formula, so data must be a Panel or Moments; got {type(data).__name__}"
        )
    weights = design.weights if weights is None else weights
    return data_of(design.formula, data, design.index, weights, None, design.context)


def _described_as(stored: Outline, found: Data) -> Data:
    """`found` with the stored names and labels, if its own agree with them."""
    from phtt._storage.labels import as_text  # Loads pandas.

    if (found.shape, len(found.names)) != (stored.shape, len(stored.names)):
        sizes = (
            f"{each.shape[0]} periods, {each.shape[1]} units and {len(each.names) - 1} regressors"
            for each in (found, stored)
        )
        raise _other_data("it has {}, and the fit {}".format(*sizes))
    if found.intercept != stored.intercept:
        raise _other_data("only one of the two has an intercept")
    unnamed = default_names(len(stored.names) - 1)[1:]
    ours, theirs = stored.names[1:], found.names[1:]
    if ours != theirs and unnamed not in (ours, theirs):
        raise _other_data(f"it has the regressors {listed(theirs)}, and the fit {listed(ours)}")
    labels = list(found.given_labels)
    for axis, known in enumerate(stored.given_labels):
        if known is not None:
            given = labels[axis]
            # As text too, since that is all that a file from C++ has.
            if given is not None and not known.equals(given) and as_text(known) != as_text(given):
                raise _other_data(f"its {AXES[axis]}s have other labels, or another order")
            labels[axis] = known
    table = getattr(found, "table", None)
    found = copy.copy(found)
    if isinstance(found, Matrices):
        found.table = table  # A copy leaves it behind.
    if ours != unnamed:
        found.names = stored.names
    found.given_labels = labels
    if stored.design is not None:
        found.design, found.span, found.coding = stored.design, stored.span, stored.coding
        found.formula_text, found.timeline = stored.formula_text, stored.timeline
    return found


def _other_data(how: str) -> InputError:
    return InputError(
        f"data is not what was fitted: {how}. Give the fitted data unchanged, or load the fit "
        "without data and use predict or apply"
    )
