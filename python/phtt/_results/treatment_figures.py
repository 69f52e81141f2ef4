"""Which of a treatment's results its figures show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, require_option, show
from phtt._native import core
from phtt._panel.outline import PERIODS, UNITS
from phtt._reports import treatment_plots as plots
from phtt._results.treatment_averages import positions, table_by_event
from phtt._results.treatment_state import TreatmentState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(state: TreatmentState, kind: str, unit: Any) -> Figure:
    require_option("kind", kind, ("event", "paths", "status", "factors"))
    record, panel = state.record, state.panel
    if unit is not None:
        return _plot_unit(state, kind, unit)
    if kind == "event":
        if not record["by_event"]["keys"]:
            raise InputError("there are no event times, as no onset of treatment is observed")
        return plots.plot_events(table_by_event(record["by_event"]), panel.names[0])
    if kind == "status":
        return plots.plot_status(panel.periods, panel.units, state.status, state.observed)
    if kind == "paths":
        treated = record["by_unit"]["keys"]
        return plots.plot_mean_paths(_paths(state), treated, record["event_times"], state.weights)
    if record["factor_dim"] == 0:
        raise InputError("the model has no factors to plot")
    return plots.plot_factors_and_loadings(
        state.by_factor(record["factors"], PERIODS),
        record["loadings"][state.kept(UNITS)],
        (state.status == 1).any(axis=0)[state.kept(UNITS)],
    )


def _paths(state: TreatmentState) -> plots.Paths:
    panel = state.panel
    observed = np.where(state.observed, panel.y, np.nan)
    return plots.Paths(
        panel.names[0], panel.periods, observed, state.record["imputed"], state.status
    )


def _plot_unit(state: TreatmentState, kind: str, unit: Any) -> Figure:
    if kind not in ("event", "paths"):
        raise InputError(f"unit applies only to kind='paths' and kind='event'; got kind={kind!r}")
    (position,) = positions(state, UNITS, [unit])
    if position in state.dropped(UNITS):
        raise InputError(f"unit {show(unit)} was dropped, as it has too few untreated cells")
    title = f"{state.panel.units.name or 'unit'} {show(unit)}"
    if kind == "paths":
        return plots.plot_unit_paths(_paths(state), position, title)

    times = np.full(state.panel.shape, np.nan)
    times[:, position] = state.record["event_times"][:, position]
    effects = table_by_event(core.effects_by_group(state.for_averages(), times, state.execution))
    if effects.empty:
        raise InputError(f"unit {show(unit)} has no effect after an observed onset of treatment")
    before = (times <= 0) & state.observed
    residuals = pd.Series(state.record["effects"][before]).groupby(times[before].astype(int))
    table = pd.concat([residuals.agg(estimate="mean", cells="size"), effects])
    return plots.plot_events(table, state.panel.names[0], f"Effect on {title} by event time")
