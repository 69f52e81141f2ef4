"""The figures. Each is returned, and none is shown."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator

from phtt._reports.axes import (
    BLUE,
    COLOURS,
    DASHES,
    ORANGE,
    draw_units,
    escaped,
    legend_below,
    new_figure,
    time_axis,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from phtt._core import Array

# More names than these do not fit under an axis, or in a legend.
_MOST_NAMED_UNITS = 50
_MOST_NAMED_FACTORS = 12
# The scree plot takes a log scale if its least eigenvalue is under this share of its first, which
# would flatten all the others; but not if the least is zero up to rounding.
_LOG_SCALE_BELOW = 1e-3
_ROUNDING = 1e-12


def plot_side_by_side(drawings: Sequence[Callable[[Axes], None]]) -> Figure:
    figure, axes = new_figure(len(drawings))
    for draw, each in zip(drawings, axes, strict=True):
        draw(each)
    return figure


def add_note(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize="small", color="0.35")


def plot_variables(periods: pd.Index, names: Sequence[str], variables: Sequence[Array]) -> Figure:
    figure, axes = new_figure(len(names))
    for each, name, values in zip(axes, names, variables, strict=True):
        draw_units(each, periods, values, name)
    return figure


def draw_cells(values: pd.DataFrame, title: str, axes: Axes) -> None:
    draw_units(axes, values.index, values.to_numpy(), title)


def draw_individual_effects(effects: pd.Series, axes: Axes) -> None:
    axes.set_title("Individual effects")
    if len(effects) > _MOST_NAMED_UNITS:
        axes.hist(effects, bins=min(60, int(len(effects) ** 0.5)), color=BLUE)
        axes.set(xlabel="effect", ylabel="units")
        return
    effects = effects.sort_values()
    places = np.arange(len(effects))
    axes.vlines(places, 0, effects, color="0.8", linewidth=0.8)
    axes.plot(places, effects, "o", color=BLUE, markersize=3.5)
    names = [escaped(label)[:14] for label in effects.index]
    axes.set_xticks(places, names, rotation=90, fontsize=min(9, 270 / len(effects)))
    axes.set_xlabel(escaped(effects.index.name or "unit"))


def draw_time_effects(effects: pd.Series, axes: Axes) -> None:
    axes.plot(time_axis(axes, effects.index), effects.to_numpy(), color=BLUE)
    axes.set_title("Time effects")


def draw_factors(factors: pd.DataFrame, shares: Array, axes: Axes) -> None:
    times = time_axis(axes, factors.index)
    for k, share in enumerate(shares):
        named = k < _MOST_NAMED_FACTORS
        axes.plot(
            times,
            factors.iloc[:, k].to_numpy(),
            color=COLOURS[k % len(COLOURS)] if named else "0.8",
            linestyle=DASHES[k // 2 % len(DASHES)],
            linewidth=2 if k < 2 else 1.1,
            zorder=3 - k / len(shares),
            label=f"{k + 1} ({share:.1f}%)" if named else None,
        )
    axes.set_title("Factors, with their variance shares")
    legend_below(axes, min(len(shares), 3))


def plot_factors(
    factors: pd.DataFrame,
    loadings: pd.DataFrame,
    shares: Array,
    numbers: Sequence[int],
    shown: NDArray[np.bool_],
) -> Figure:
    """Each numbered factor times the units' loadings in the `shown` cells, all on one scale."""
    figure, axes = new_figure(len(numbers))
    for each, number in zip(axes, numbers, strict=True):
        values = np.outer(factors.iloc[:, number - 1], loadings.iloc[:, number - 1])
        share = shares[number - 1]
        draw_units(
            each,
            factors.index,
            np.where(shown, values, np.nan),
            f"Loading x factor {number} ({share:.0f}% of the variance)",
        )
        if each is not axes[0]:
            each.sharey(axes[0])
            each.autoscale(axis="y")
    return figure


def plot_by_dimension(slopes: pd.DataFrame, std_errors: pd.DataFrame, own: int) -> Figure:
    """Each slope and its 95% interval against d, the frames' index. The fit's `own` d is marked."""
    figure, axes = new_figure(slopes.shape[1])
    half_widths = NormalDist().inv_cdf(0.975) * std_errors
    for each, name in zip(axes, slopes.columns, strict=True):
        values, half = slopes[name], half_widths[name]
        each.errorbar(slopes.index, values, half, fmt="o-", color=BLUE, markersize=4, linewidth=1.2)
        if own in slopes.index:
            each.errorbar(own, values[own], half[own], fmt="o", color=ORANGE, linewidth=2.2)
        low, high = each.get_ylim()
        if low < 0 < high:
            each.axhline(0, color="0.75", linewidth=0.8, zorder=0)
        each.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        each.set(title=escaped(name), xlabel="number of factors")
    marked = f" Orange marks this fit, with d = {own}." * (own in slopes.index)
    add_note(figure, f"Slopes with 95% intervals.{marked}")
    return figure


def plot_scree(
    eigenvalues: pd.Series, dims: Mapping[str, int], d_max: int, complete: bool
) -> Figure:
    """`dims` holds each criterion's choice. Only `complete` eigenvalues are shown as shares."""
    choosers: dict[int, list[str]] = {}
    for name, dimension in dims.items():
        choosers.setdefault(dimension, []).append(name)
    scale = 100 / (eigenvalues.sum() or 1) if complete else 1
    shares = (scale * eigenvalues)[: max([d_max, *choosers]) + 3]

    figure, (axes,) = new_figure(1)
    figure.set_size_inches(8, 4.2)
    axes.plot(shares.index, shares, "o-", color=BLUE, markersize=4)
    if 0 < _ROUNDING * shares.iloc[0] < shares.min() < _LOG_SCALE_BELOW * shares.iloc[0]:
        axes.set_yscale("log")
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
        xlabel="eigenvalue's rank" if complete else "factor",
        ylabel="share of the variance, %" if complete else "fall in the residual variance",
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
