"""The slopes of many fits, across groups or rolling windows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._errors import show
from phtt._reports.axes import BLUE, COLOURS, ORANGE, escaped, new_figure, time_axis
from phtt._reports.plots import add_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More names than these do not fit under an axis.
_MOST_NAMED_GROUPS = 40
_LONGEST_NAME = 20


def plot_slopes(
    slopes: pd.DataFrame, half_widths: pd.DataFrame, failed: Any, rolling: bool, level: float
) -> Figure:
    """A panel for each column. The rows have the fits' keys, and `failed` is a mask of them."""
    figure, axes = new_figure(slopes.shape[1])
    draw = _draw_windows if rolling else _draw_groups
    lines: list[Any] = []  # Those that have a label.
    for each, name in zip(axes, slopes.columns, strict=True):
        values, half = slopes[name].to_numpy(), half_widths[name].to_numpy()
        lines = draw(each, slopes.index, values, half, failed) or []
        low, high = each.get_ylim()
        if low < 0 < high:
            each.axhline(0, color="0.75", linewidth=0.8, zorder=0)
        each.set_title(escaped(name))
    if lines:
        # matplotlib leaves out a label that starts with an underscore, so they are set afterwards.
        blanks = [" "] * len(lines)
        legend = figure.legend(
            lines, blanks, loc="outside right upper", frameon=False, fontsize="small"
        )
        for text, line in zip(legend.texts, lines, strict=True):
            text.set_text(line.get_label())
    failures = f" {failed.sum()} of {len(failed):,} fits failed (\u00d7)." * bool(failed.any())
    add_note(figure, f"Slopes with {100 * level:g}% intervals.{failures}")
    return figure


def _draw_groups(axes: Axes, keys: pd.Index, values: Any, half: Any, failed: Any) -> None:
    """Too many groups to name are sorted by their slopes."""
    places, title = np.arange(len(keys)), ", ".join(escaped(n or "group") for n in keys.names)
    named = len(keys) <= _MOST_NAMED_GROUPS
    if named:
        names = _names(keys)
        upright = len(keys) * (max(map(len, names)) + 1) <= 44
        size = min(9, 270 / len(keys))
        axes.set_xticks(places, names, rotation=0 if upright else 90, fontsize=size)
        axes.set(xlabel=title, xlim=(-0.5, len(keys) - 0.5))
    else:
        order = np.argsort(values)
        places, values, half, failed = places + 1, values[order], half[order], failed[order]
        axes.set_xlabel(f"{title}, ranked by this slope")
    width, alpha = (1.2, 1) if named else (0.7, 0.3)
    axes.vlines(places, values - half, values + half, color=BLUE, linewidth=width, alpha=alpha)
    axes.plot(places, values, "o", color=BLUE, markersize=4 if named else 1.5)
    _mark_failures(axes, places[failed], ORANGE)


def _draw_windows(axes: Axes, keys: pd.Index, values: Any, half: Any, failed: Any) -> list[Any]:
    """A line and a band for each group. Gives the lines for a legend, if each has its colour."""
    if isinstance(keys, pd.MultiIndex):
        group_of, groups = keys.droplevel(-1).factorize(use_na_sentinel=False)
        period_of, periods = np.asarray(keys.codes[-1]), keys.levels[-1]
    else:
        group_of, groups = np.zeros(len(keys), int), [None]
        period_of, periods = np.arange(len(keys)), keys
    order = _time_order(periods, period_of, group_of)
    times = time_axis(axes, periods[order])[np.argsort(order)]
    axes.set_xlabel(f"window's last {escaped(keys.names[-1] or 'period')}")
    named = 1 < len(groups) <= len(COLOURS)
    names, lines = _names(groups), []
    for k in range(len(groups)):
        rows = (group_of == k) & (period_of >= 0)
        x, y, h = times[period_of[rows]], values[rows], half[rows]
        colour = COLOURS[k] if named else BLUE
        alpha = 0.2 / len(groups) ** 0.5
        axes.fill_between(x, y - h, y + h, color=colour, alpha=max(alpha, 0.01), linewidth=0)
        # A window without neighbours makes no line and no band.
        gaps = np.pad(np.isnan(y), 1, constant_values=True)
        alone = gaps[:-2] & gaps[2:]
        axes.errorbar(x[alone], y[alone], h[alone], fmt=".", color=colour, linewidth=0.8)
        width = 1.5 if len(groups) <= len(COLOURS) else 0.6
        lines += axes.plot(x, y, color=colour, linewidth=width, label=names[k])
        _mark_failures(axes, x[failed[rows]], colour if named else ORANGE)
    return lines if named else []


def _time_order(periods: pd.Index, period_of: Any, group_of: Any) -> Any:
    """Text has no order of its own, so it takes the one in which each group lists it."""
    if periods.dtype.kind in "iufM" or isinstance(periods, pd.PeriodIndex):
        return periods.argsort()
    from graphlib import CycleError, TopologicalSorter

    earlier: dict[int, set[int]] = {k: set() for k in range(len(periods))}
    follows = (group_of[1:] == group_of[:-1]) & (period_of[1:] >= 0) & (period_of[:-1] >= 0)
    for before, after in zip(period_of[:-1][follows], period_of[1:][follows], strict=True):
        earlier[int(after)].add(int(before))
    try:
        return np.array(list(TopologicalSorter(earlier).static_order()))
    except CycleError:
        return np.arange(len(periods))


def _mark_failures(axes: Axes, places: Any, colour: str) -> None:
    if len(places):
        at_foot = axes.get_xaxis_transform()
        axes.plot(places, np.full(len(places), 0.02), "x", color=colour, transform=at_foot)


def _names(keys: Any) -> list[str]:
    """They are cut short only if they still differ then."""
    parts = (key if isinstance(key, tuple) else (key,) for key in keys)
    names = [", ".join(p if isinstance(p, str) else show(p) for p in each) for each in parts]
    names = [name or "''" for name in names]
    short = [name[:_LONGEST_NAME] for name in names]
    return list(map(escaped, short if len(set(short)) == len(short) else names))
