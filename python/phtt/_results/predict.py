"""Predictions, and a fit in long form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed, relay
from phtt._native import core
from phtt._panel.matrices import Matrices, named_regressors
from phtt._panel.outline import AXES, PERIODS, Design, Outline
from phtt._panel.panel import Panel, matrices_of
from phtt._results.further import in_cells
from phtt._tables.arrays import made_by

if TYPE_CHECKING:
    from phtt._core import Array, Cells, FitRecord
    from phtt._results.state import FitState


def predict(fit: FitState, new_data: Any, shrink: bool) -> pd.DataFrame | pd.Series:
    if not isinstance(shrink, bool | np.bool_):
        raise TypeError(f"shrink must be True or False; got {shrink!r}")
    fit.require_units("predict")
    if new_data is None:
        fitted = fit.panel("predict without new_data")
        core.check_unchanged(fitted, fit.record, fit.execution)
        return _predict_grid(fit, fitted, shrink)
    panel = fit.data
    if made_by(new_data, "dask"):
        raise InputError("predict takes new_data in memory; call its compute() first")
    if panel.design is not None and not isinstance(new_data, Panel):
        return _predict_rows(fit, panel, panel.design, new_data, bool(shrink))
    return _predict_grid(fit, _new_panel(panel, new_data), shrink)


def _predict_grid(fit: FitState, panel: Matrices, shrink: bool) -> pd.DataFrame:
    if shrink:
        return fit.by_cell(core.predict(panel, fit.record, fit.execution))
    found = core.predict_least_squares(panel, fit.record, fit.execution)
    relay(found["warnings"])
    return fit.by_cell(found["values"])


def _new_panel(fitted: Outline, new_data: Any) -> Matrices:
    """New matrices on the grid of the fitted ones."""
    names = fitted.names[1:]
    if made_by(new_data, "pandas") or made_by(new_data, "polars"):
        raise InputError(
            "this fit was made from a Panel, so new_data must be one too, or hold a T x n matrix "
            "for each regressor; a long table needs a fit by formula"
        )
    if isinstance(new_data, Panel):
        given = matrices_of(new_data)
        for axis, known, new in zip(AXES, fitted.given_labels, given.given_labels, strict=True):
            if known is not None and new is not None and not known.equals(new):
                raise InputError(f"new_data must have the {axis}s of the fit, in their order")
        named = dict(zip(given.names[1:], given.x, strict=True))
        new_data = named if set(named) == set(names) else given.x
    if isinstance(new_data, Mapping):
        if absent := [name for name in names if name not in new_data]:
            raise InputError(f"new_data lacks the regressor {listed(absent)}")
        new_data = {name: new_data[name] for name in names}
    # The outcome's values are not read. Its labels are those that new frames must match.
    blank = np.broadcast_to(0.0, fitted.shape)
    outcome = pd.DataFrame(blank, fitted.periods, fitted.units, copy=False)
    panel = Matrices(outcome, named_regressors(new_data))
    if len(panel.x) != len(names):
        raise InputError(f"new_data has {len(panel.x)} regressors, but the fit has {len(names)}")
    for name, values in zip(names, panel.x, strict=True):
        if np.isinf(values).any():
            raise InputError(f"{name!r} is infinite in new_data; mark it missing with NaN")
    return panel


def _predict_rows(
    fit: FitState, panel: Outline, design: Design, new_data: Any, shrink: bool
) -> pd.DataFrame | pd.Series:
    from phtt._panel.from_formula import read_new_rows  # Loads formulaic.

    if getattr(new_data, "shape", None) and new_data.shape[0] == 0:
        raise InputError("new_data has no rows")
    regressors, further, layout, index = read_new_rows(panel, design, new_data)
    periods = layout.period_of - (design.span.used.start or 0)
    # The fit has no effects for the periods that lags have used up. The core gives NaN for -1.
    periods[(periods < 0) | (periods >= panel.shape[PERIODS])] = -1
    x = np.reshape(regressors, (len(regressors), len(periods))).T
    cells: Cells = {
        "periods": periods,
        "units": layout.unit_of,
        "x": x,
        "shrink": shrink,
        "further_effects": further,
    }
    found = core.predict_cells(_labelled(panel), fit.record, cells)
    relay(found["warnings"])
    values = found["values"][:, 0]
    if index is None:
        return fit.by_cell(layout.grid(values)[design.span.used])
    return pd.Series(values, index.copy(), name="predicted")


def _labelled(outline: Outline) -> Matrices:
    """A panel from which the core reads only labels, for its messages."""
    if isinstance(outline, Matrices):
        return outline
    panel = Matrices(np.broadcast_to(0.0, outline.shape), {})
    panel.given_labels = outline.given_labels
    return panel


def long_form(
    panel: Matrices,
    record: FitRecord,
    resids: Array,
    structure: Array,
    individual_effects: Array | None,
) -> pd.DataFrame:
    """One row for each cell that has a residual, by unit and then by period."""
    unit, period = np.nonzero(~np.isnan(resids.T))
    columns = {"fitted": (panel.y - resids)[period, unit], "residual": resids[period, unit]}
    if individual_effects is not None:
        columns["individual_effect"] = individual_effects[unit]
    if len(record["time_effects"]):
        columns["time_effect"] = record["time_effects"][period]
    for fitted, given in zip(record["further_effects"], panel.further, strict=True):
        name = given.name if given.name not in columns else f"{given.name}_effect"
        columns[name] = in_cells(fitted, given, period, unit)
    columns["factor_structure"] = structure[period, unit]
    levels = [panel.units.to_flat_index()[unit], panel.periods.to_flat_index()[period]]
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels))
