"""What the plots share: colours, the axis of time, and many units in one picture."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from phtt._core import Array

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE = "#0072B2", "#D55E00"
COLOURS = ("#000000", ORANGE, BLUE, "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
DASHES = ("-", "--", ":", "-.")

# More lines than this blur into one another, so quantiles and a few sampled units are drawn.
_MOST_LINES = 100
_SAMPLED_LINES = 8


def escaped(text: object) -> str:
    """A user's label, escaped so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def new_figure(panels: int) -> tuple[Figure, list[Axes]]:
    columns = 2 if panels == 4 else min(panels, 3)
    rows = -(-panels // columns)
    figure = plt.figure(figsize=(max(4.4 * columns, 6), 3.8 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(panels)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def time_axis(axes: Axes, periods: pd.Index) -> Any:
    """Labels the horizontal axis with the periods, and gives their places on it."""
    axes.set_xlabel(escaped(periods.name or "period"))
    if isinstance(periods, pd.DatetimeIndex) and periods.is_monotonic_increasing:
        locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return periods.tz_localize(None).to_numpy()
    if periods.dtype.kind in "iuf" and periods.is_monotonic_increasing:
        axes.xaxis.set_major_locator(
            MaxNLocator(7, integer=periods.dtype.kind != "f", steps=[1, 2, 5, 10])
        )
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
        return periods.to_numpy(float)
    labels = {k: escaped(label) for k, label in enumerate(periods)}
    widest = max(map(len, labels.values()))
    axes.xaxis.set_major_locator(MaxNLocator(max(2, min(6, 40 // (widest + 1))), integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda place, _: labels.get(place, "")))
    return np.arange(len(periods))


def draw_units(axes: Axes, periods: pd.Index, values: Array, title: str) -> None:
    """A line for each unit; or, for many, the spread of all and the lines of a few."""
    times = time_axis(axes, periods)
    axes.set_title(escaped(title))
    units = values.shape[1]
    if units <= _MOST_LINES:
        marker = "." if np.isnan(values).any() else ""  # A cell between two gaps makes no line.
        axes.plot(
            times,
            values,
            color=BLUE,
            linewidth=0.9,
            alpha=min(0.9, 3 / units**0.5),
            marker=marker,
            markersize=2,
        )
        return
    quantiles = np.full((5, len(times)), np.nan)
    for t, row in enumerate(values):
        if len(seen := row[~np.isnan(row)]):
            quantiles[:, t] = np.quantile(seen, [0.05, 0.25, 0.5, 0.75, 0.95])
    axes.fill_between(times, *quantiles[[0, 4]], color=BLUE, alpha=0.18, linewidth=0, label="90%")
    axes.fill_between(times, *quantiles[[1, 3]], color=BLUE, alpha=0.35, linewidth=0, label="50%")
    some = np.linspace(0, units - 1, _SAMPLED_LINES).astype(int)
    lines = axes.plot(times, values[:, some], color="0.25", linewidth=0.5, alpha=0.6)
    lines[0].set_label(f"{_SAMPLED_LINES} of {units:,} units")
    axes.plot(times, quantiles[2], color=ORANGE, linewidth=1.8, label="median")
    legend_below(axes, 4)


def legend_below(axes: Axes, columns: int) -> None:
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handlelength=1.6,
    )
