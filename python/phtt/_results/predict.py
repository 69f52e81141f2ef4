"""Predictions for new regressors, and a fit in long form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._data.arrays import made_by
from phtt._data.outline import AXES
from phtt._data.panel import Panel
from phtt._errors import InputError, listed
from phtt._native import core

if TYPE_CHECKING:
    from phtt._core import Array, FitRecord
    from phtt._data.formula import Design
    from phtt._results.fit import Fit


def predict_new(fit: Fit, new_data: Any) -> pd.DataFrame | pd.Series:
    panel = fit._data("predict")
    if panel._design is not None and not isinstance(new_data, Panel):
        return _predict_rows(fit, panel, panel._design, new_data)
    return fit._by_cell(core.predict(_new_panel(panel, new_data), fit._record))


def _new_panel(fitted: Panel, new_data: Any) -> Panel:
    """New matrices on the grid of the fitted ones."""
    names = fitted._names[1:]
    if made_by(new_data, "pandas") or made_by(new_data, "polars"):
        raise InputError(
            "this fit was made from a Panel, so new_data must be one too, or hold a T x n matrix "
            "for each regressor; a long table needs a fit by formula"
        )
    if isinstance(new_data, Panel):
        for axis, known, new in zip(AXES, fitted._labels, new_data._labels, strict=True):
            if known is not None and new is not None and not known.equals(new):
                raise InputError(f"new_data must have the {axis}s of the fit, in their order")
        named = dict(zip(new_data._names[1:], new_data._x, strict=True))
        new_data = named if set(named) == set(names) else new_data._x
    if isinstance(new_data, Mapping):
        if absent := [name for name in names if name not in new_data]:
            raise InputError(f"new_data lacks the regressor {listed(absent)}")
        new_data = {name: new_data[name] for name in names}
    # The outcome is not read, but brings the labels that those of new frames must match.
    blank = np.broadcast_to(0.0, fitted.shape)
    panel = Panel(pd.DataFrame(blank, fitted.periods, fitted.units, copy=False), new_data)
    if len(panel._x) != len(names):
        raise InputError(f"new_data has {len(panel._x)} regressors, but the fit has {len(names)}")
    for name, values in zip(names, panel._x, strict=True):
        if np.isinf(values).any():
            raise InputError(f"{name!r} is infinite in new_data; mark it missing with NaN")
    return panel


def _predict_rows(
    fit: Fit, panel: Panel, design: Design, new_data: Any
) -> pd.DataFrame | pd.Series:
    from phtt._data.formula import new_regressors

    if getattr(new_data, "shape", None) and new_data.shape[0] == 0:
        raise InputError("new_data has no rows")
    record = fit._record
    regressors, layout, index = new_regressors(panel, design, new_data)
    periods = panel.shape[0]
    period = layout.period_of - (design.used.start or 0)
    fitted = (period >= 0) & (period < periods)  # Lags have used up the others.
    period, unit = period.clip(0, periods - 1), layout.unit_of

    values = np.einsum("rd,rd->r", record["factors"][period], record["loadings"][unit])
    columns = [1.0] * record["intercept"] + regressors
    for coefficient, column in zip(record["params"], columns, strict=True):
        values += coefficient * column
    for effects, at in ((record["time_effects"], period), (record["individual_effects"], unit)):
        values += effects[at] if len(effects) else 0
    values[~fitted] = np.nan
    if index is None:
        return fit._by_cell(layout.grid(values)[design.used])
    return pd.Series(values, index, name="predicted")


def long_form(
    panel: Panel,
    record: FitRecord,
    resids: Array,
    structure: Array,
    individual_effects: Array | None,
) -> pd.DataFrame:
    unit, period = np.nonzero(~np.isnan(resids.T))
    columns = {"fitted": (panel._y - resids)[period, unit], "residual": resids[period, unit]}
    if individual_effects is not None:
        columns["individual_effect"] = individual_effects[unit]
    if len(record["time_effects"]):
        columns["time_effect"] = record["time_effects"][period]
    columns["factor_structure"] = structure[period, unit]
    levels = [panel.units.to_flat_index()[unit], panel.periods.to_flat_index()[period]]
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels))
