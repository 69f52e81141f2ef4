"""The figures. Each is returned, and none is shown."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator

from phtt._data.panel import Panel
from phtt._errors import InputError
from phtt._reports.axes import (
    BLUE,
    COLOURS,
    DASHES,
    ORANGE,
    draw_units,
    legend_below,
    new_figure,
    plain,
    time_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from phtt._criteria import OptDim
    from phtt._results.fit import Fit

_MOST_NAMED_UNITS = 50
_MOST_NAMED_FACTORS = 12


def plot_variables(panel: Panel) -> Figure:
    if panel._lazy:
        raise InputError("plot needs the data in memory; plot a Panel of some of the units")
    figure, axes = new_figure(len(panel._names))
    for each, name, values in zip(axes, panel._names, [panel._y, *panel._x], strict=True):
        draw_units(each, panel.periods, values, name)
    return figure


def plot_fit(fit: Fit) -> Figure:
    fit._array("factors")
    has_units = isinstance(fit._panel, Panel)
    panels: list[Callable[[Axes], None]] = []
    if has_units and fit.individual_effects is not None:
        panels.append(partial(_individual_effects, fit))
    if fit.time_effects is not None:
        panels.append(partial(_time_effects, fit))
    if fit.factor_dim > 0:
        panels.append(partial(_factors, fit))
    if fit.factor_dim > 0 and has_units:
        panels.append(partial(_by_unit, fit, "factor_structure", "Time-varying individual effects"))
    if not panels:
        fit._data("a plot of a fit without factors or time effects")
        panels.append(
            partial(_by_unit, fit, "resids", "Residuals (no factors or additive effects)")
        )
    figure, axes = new_figure(len(panels))
    for draw, each in zip(panels, axes, strict=True):
        draw(each)
    return figure


def _by_unit(fit: Fit, output: str, title: str, axes: Axes) -> None:
    values = getattr(fit, output)
    draw_units(axes, values.index, values.to_numpy(), title)


def _individual_effects(fit: Fit, axes: Axes) -> None:
    effects = fit._along(fit._record["individual_effects"], 1, "effect")
    axes.set_title("Individual effects")
    if len(effects) > _MOST_NAMED_UNITS:
        axes.hist(effects, bins=min(60, int(len(effects) ** 0.5)), color=BLUE)
        axes.set(xlabel="effect", ylabel="units")
        return
    effects = effects.sort_values()
    places = np.arange(len(effects))
    axes.vlines(places, 0, effects, color="0.8", linewidth=0.8)
    axes.plot(places, effects, "o", color=BLUE, markersize=3.5)
    names = [plain(label)[:14] for label in effects.index]
    axes.set_xticks(places, names, rotation=90, fontsize=min(9, 270 / len(effects)))
    axes.set_xlabel(plain(effects.index.name or "unit"))


def _time_effects(fit: Fit, axes: Axes) -> None:
    axes.plot(time_axis(axes, fit._labels(0)), np.asarray(fit.time_effects), color=BLUE)
    axes.set_title("Time effects")


def _factors(fit: Fit, axes: Axes) -> None:
    times = time_axis(axes, fit._labels(0))
    for k, share in enumerate(fit.variance_shares):
        named = k < _MOST_NAMED_FACTORS
        axes.plot(
            times,
            fit.factors.iloc[:, k].to_numpy(),
            color=COLOURS[k % len(COLOURS)] if named else "0.8",
            linestyle=DASHES[k // 2 % len(DASHES)],
            linewidth=2 if k < 2 else 1.1,
            zorder=3 - k / fit.factor_dim,
            label=f"{k + 1} ({share:.1f}%)" if named else None,
        )
    axes.set_title("Factors, with their variance shares")
    legend_below(axes, min(fit.factor_dim, 3))


def plot_factors(fit: Fit, numbers: tuple[int, ...]) -> Figure:
    fit._data("plot_factor")
    for number in numbers:
        if not isinstance(number, int | np.integer) or not 1 <= number <= fit.factor_dim:
            raise InputError(
                f"the fit has {fit.factor_dim} factors, numbered from 1; got {number!r}"
            )
    figure, axes = new_figure(len(numbers))
    for each, number in zip(axes, numbers, strict=True):
        values = np.outer(fit.factors.iloc[:, number - 1], fit.loadings.iloc[:, number - 1])
        share = fit.variance_shares.iloc[number - 1]
        draw_units(
            each,
            fit._labels(0),
            values,
            f"Loading x factor {number} ({share:.0f}% of the variance)",
        )
        if each is not axes[0]:
            each.sharey(axes[0])
            each.autoscale(axis="y")
    return figure


def plot_scree(result: OptDim) -> Figure:
    choosers: dict[int, list[str]] = {}
    for name, dimension in result.dims.items():
        choosers.setdefault(dimension, []).append(name)
    values = result.eigenvalues
    shares = (100 * values / (values.sum() or 1))[: max([result.d_max, *choosers]) + 3]

    figure, (axes,) = new_figure(1)
    figure.set_size_inches(8, 4.2)
    axes.plot(shares.index, shares, "o-", color=BLUE, markersize=4)
    if 0 < 1e-12 * shares.iloc[0] < shares.iloc[-1] < shares.iloc[0] / 1000:
        axes.set_yscale("log")  # One eigenvalue would flatten all the others.
    for dimension, names in sorted(choosers.items()):
        lines = [", ".join(names[k : k + 3]) for k in range(0, len(names), 3)]
        height = shares.get(dimension, shares.iloc[0])
        axes.plot(
            dimension,
            height,
            "o",
            color=ORANGE,
            markerfacecolor="none",
            markersize=11,
            markeredgewidth=1.6,
            label=f"d = {dimension}: " + ",\n".join(lines),
        )
        axes.annotate(
            f"{dimension}", (dimension, height), (7, 7), textcoords="offset points", color=ORANGE
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(
        xlabel="eigenvalue's rank",
        ylabel="share of the variance, %",
        title="Scree plot",
    )
    axes.margins(0.08)
    if choosers:
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            labelspacing=1,
            title="Chosen by",
        )
    return figure
