"""Treatment effects by event time, observed against imputed paths, who is treated when, and the
factors with their loadings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from phtt._reports.axes import (
    BLUE,
    COLOURS,
    DASHES,
    ORANGE,
    escaped,
    legend_below,
    new_figure,
    time_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from phtt._core import Array

_GREY = "0.55"
_EVENT_TIME = "event time (1 is the first treated period)"
_MOST_NAMED_UNITS = 60  # More names do not fit beside an axis.
_LONGEST_NAME = 20
_MOST_SHOWN_FACTORS = 6
_STATUS_COLOURS = {
    "untreated": "#BBD9EA",
    "treated": ORANGE,
    "treated, not used": "#F3CDB0",
    "missing or dropped": "white",
}


class Paths(NamedTuple):
    """The matrices are T x n."""

    outcome: str
    periods: pd.Index
    observed: Array
    imputed: Array
    status: Array


def _figure_with_counts(counted: str) -> tuple[Figure, Axes, Axes]:
    figure = plt.figure(figsize=(6.6, 4.8), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    below.set_ylabel(counted)
    below.yaxis.set_major_locator(MaxNLocator(2, integer=True))
    for each in (above, below):
        each.spines[["top", "right"]].set_visible(False)
    return figure, above, below


def plot_events(table: pd.DataFrame, outcome: str, title: str = "Effect by event time") -> Figure:
    """The residuals up to time 0 get no intervals, because no test may rest on them."""
    figure, above, below = _figure_with_counts("cells")
    before, after = table[table.index <= 0], table[table.index > 0]
    above.axhline(0, color="0.75", linewidth=0.8)
    above.axvline(0.5, color="0.75", linewidth=0.8)
    above.plot(before["estimate"], "o", color=_GREY, markersize=3, label="in-sample residual")
    above.plot(after["estimate"], "o", color=BLUE, markersize=4, label="effect")
    if after["std_error"].notna().any():
        ends = after["lower"], after["upper"]
        above.vlines(after.index, *ends, color=BLUE, linewidth=1.2, label="95% interval")
    above.set(title=escaped(title), ylabel=escaped(outcome))
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")

    below.bar(before.index, before["cells"], color=_GREY, alpha=0.5)
    below.bar(after.index, after["cells"], color=BLUE, alpha=0.5)
    below.set_xlabel(_EVENT_TIME)
    below.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def plot_unit_paths(paths: Paths, unit: int, title: str) -> Figure:
    figure, (axes,) = new_figure(1)
    lines = paths.observed[:, unit], paths.imputed[:, unit]
    _draw_paths(axes, time_axis(axes, paths.periods), *lines, paths.status[:, unit] == 1)
    axes.set(title=escaped(title), ylabel=escaped(paths.outcome))
    legend_below(axes, 3)
    return figure


def plot_mean_paths(paths: Paths, units: list[int], event_times: Array, weights: Array) -> Figure:
    """Both means are over the same cells, so the distance between them is the mean effect."""
    observed, imputed, status, times, weights = (
        values[:, units]
        for values in (paths.observed, paths.imputed, paths.status, event_times, weights)
    )
    used, treated = weights > 0, (status == 1).any(axis=1)
    timed = used & ~np.isnan(times)
    if (status[treated] == 0).any() and timed.any():  # The units' timings differ.
        first, last = int(times[timed].min()), int(times[timed].max())
        axis = pd.RangeIndex(first, last + 1, name=_EVENT_TIME)
        used, places, treated = timed, (times[timed] - first).astype(int), axis > 0
    else:
        axis, places = paths.periods, np.nonzero(used)[0]
    totals = np.bincount(places, weights[used], len(axis))
    observed, imputed = (
        np.bincount(places, (weights * values)[used], len(axis)) / np.where(totals, totals, np.nan)
        for values in (observed, imputed)
    )
    # A unit with several spells may give one point several cells.
    pairs = np.unique(places * len(units) + np.nonzero(used)[1])
    counts = np.bincount(pairs // len(units), minlength=len(axis))

    if counts.min() == len(units):
        figure, (axes,) = new_figure(1)
        points = time_axis(axes, axis)
    else:
        figure, axes, below = _figure_with_counts("units")
        points = time_axis(below, axis)
        below.bar(points, counts, 0.8 * np.diff(points).min(), color=_GREY, alpha=0.5)
    _draw_paths(axes, points, observed, imputed, treated)
    title = "The treated unit" if len(units) == 1 else "Mean of the treated units"
    axes.set(title=title, ylabel=escaped(paths.outcome))
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def _draw_paths(axes: Axes, times: Any, observed: Array, imputed: Array, treated: Any) -> None:
    axes.plot(times, observed, ".-", color="black", linewidth=1.3, markersize=4, label="observed")
    axes.plot(times, imputed, ".--", color=BLUE, markersize=3, label="imputed without treatment")
    edges = np.concatenate([times[:1], times[:-1] + np.diff(times) / 2, times[-1:]])
    spells = np.flatnonzero(np.diff(treated, prepend=False, append=False)).reshape(-1, 2)
    for k, spell in enumerate(spells):
        label = None if k else "treated"
        axes.axvspan(*edges[spell], color=ORANGE, alpha=0.12, linewidth=0, label=label)


def plot_factors_and_loadings(
    factors: pd.DataFrame, loadings: Array, treated: NDArray[np.bool_]
) -> Figure:
    """A treated unit whose loading lies outside the others' range is imputed by extrapolation."""
    figure, (left, right) = new_figure(2)
    shown = min(factors.shape[1], _MOST_SHOWN_FACTORS)
    times, numbers = time_axis(left, factors.index), np.arange(1, shown + 1)
    for k, number in enumerate(numbers):
        values, width = factors.iloc[:, k].to_numpy(), 2 if k < 2 else 1.1
        left.plot(times, values, DASHES[k // 2], color=COLOURS[k], lw=width, label=str(number))
    left.set_title("Factors" + f" 1 to {shown} of {factors.shape[1]}" * (shown < factors.shape[1]))
    legend_below(left, shown)

    kinds = (~treated, -0.15, BLUE, "never treated"), (treated, 0.15, ORANGE, "treated")
    for members, shift, colour, label in (kind for kind in kinds if kind[0].any()):
        own = loadings[members, :shown]
        spread = 0.2 * (np.arange(len(own)) + 0.5)[:, None] / len(own) - 0.1
        alpha = min(0.9, max(0.1, 4 / len(own) ** 0.5))
        right.scatter(
            numbers + shift + spread, own, 12, colour, alpha=alpha, linewidth=0, label=label
        )
    right.set(title="Loadings", xlabel="factor", xticks=numbers, xlim=(0.4, shown + 0.6))
    legend_below(right, 2)
    return figure


def plot_status(
    periods: pd.Index, units: pd.Index, status: Array, used: NDArray[np.bool_]
) -> Figure:
    """A row for each unit, with those that are treated first at the top."""
    treated = status == 1
    order = np.where(treated.any(axis=0), treated.argmax(axis=0), len(periods)).argsort(
        kind="stable"
    )
    codes = np.select([used & ~treated, used, treated], [0, 1, 2], 3)  # As in _STATUS_COLOURS.

    figure, (axes,) = new_figure(1)
    colours = ListedColormap(list(_STATUS_COLOURS.values()))
    times, rows = time_axis(axes, periods), np.arange(1, len(units) + 1)
    axes.pcolormesh(
        times,
        rows,
        codes.T[order],
        shading="nearest",
        cmap=colours,
        vmin=0,
        vmax=3,
        rasterized=True,
    )
    axes.invert_yaxis()
    axes.set(title="Who is treated when", ylabel=f"{escaped(units.name or 'unit')}, by onset")
    if len(units) <= _MOST_NAMED_UNITS:
        figure.set_figheight(max(3.8, 1.4 + 0.11 * len(units)))
        axes.set_yticks(rows, [escaped(str(u)[:_LONGEST_NAME]) for u in units[order]], fontsize=7)
    keys = [
        Patch(facecolor=colour, edgecolor="0.7", label=label)
        for code, (label, colour) in enumerate(_STATUS_COLOURS.items())
        if (codes == code).any()
    ]
    figure.legend(
        handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
    )
    return figure
