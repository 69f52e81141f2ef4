"""Which of a fit's values its figures show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from phtt._errors import InputError
from phtt._native import core
from phtt._panel.outline import PERIODS, UNITS
from phtt._reports import plots
from phtt._results.state import FitState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray


def plot_fit(fit: FitState) -> Figure:
    record = fit.record
    factors = fit.by_factor(fit.array("factors"), PERIODS)
    has_units = fit.data.has_units
    drawings: list[Callable[[Axes], None]] = []
    if has_units and fit.has_individual_effects:
        effects = fit.along(record["individual_effects"], UNITS, "effect")
        drawings.append(partial(plots.draw_individual_effects, effects))
    if fit.has_time_effects:
        effects = fit.along(record["time_effects"], PERIODS, "effect")
        drawings.append(partial(plots.draw_time_effects, effects))
    if record["factor_dim"] > 0:
        drawings.append(partial(plots.draw_factors, factors, record["variance_shares"]))
    if record["factor_dim"] > 0 and has_units:
        structure = fit.by_cell(core.factor_structure(record)).where(_shown_cells(fit))
        drawings.append(partial(plots.draw_cells, structure, "Time-varying individual effects"))
    if not drawings:
        panel = fit.panel("a plot of a fit without factors or time effects")
        resids = fit.by_cell(core.residuals(panel, record, fit.execution))
        title = "Residuals (no factors or additive effects)"
        drawings.append(partial(plots.draw_cells, resids, title))
    return _noting_shrinkage(fit, plots.plot_side_by_side(drawings))


def plot_factors(fit: FitState, numbers: Sequence[int]) -> Figure:
    fit.require_units("plot_factor")
    record = fit.record
    for number in numbers:
        if not isinstance(number, int | np.integer) or not 1 <= number <= record["factor_dim"]:
            raise InputError(
                f"the fit has {record['factor_dim']} factors, numbered from 1; got {number!r}"
            )
    factors = fit.by_factor(record["factors"], PERIODS)
    loadings = fit.by_factor(record["loadings"], UNITS)
    figure = plots.plot_factors(
        factors, loadings, record["variance_shares"], numbers, _shown_cells(fit)
    )
    return _noting_shrinkage(fit, figure)


def _shown_cells(fit: FitState) -> NDArray[np.bool_]:
    """A KSS fit shows each unit only within its spell, where alone it has an efficiency."""
    if fit.record["estimator"] != "kss":
        return np.ones((len(fit.labels(PERIODS)), len(fit.labels(UNITS))), bool)
    return np.asarray(fit.by_cell(core.efficiency(fit.record, "production")).notna())


def _noting_shrinkage(fit: FitState, figure: Figure) -> Figure:
    if fit.record["shrunk"]:
        plots.add_note(figure, "From the shrunk fit, as the data do not pin down least squares.")
    return figure
