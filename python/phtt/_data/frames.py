"""Long tables: which row is which cell of the T x n grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._data.keys import places_among, warn_if_swapped
from phtt._data.labels import (
    Positions,
    distinct,
    reorder,
    sorting,
    warn_of_lookalikes,
)
from phtt._data.periods import Timeline
from phtt._data.tables import column_of
from phtt._errors import InputError, show

if TYPE_CHECKING:
    from phtt._core import Array

# A grid beyond both limits comes from a wrong column, not from a panel with gaps.
_MOST_CELLS_PER_ROW = 50
_ALWAYS_AFFORDABLE_CELLS = 100_000


@dataclass(frozen=True)
class Layout:
    """Each row's place among the periods and the units."""

    timeline: Timeline
    units: pd.Index
    period_of: Positions
    unit_of: Positions

    @property
    def periods(self) -> pd.Index:
        return self.timeline.labels

    @cached_property
    def cells(self) -> Positions:
        return self.unit_of * len(self.periods) + self.period_of

    def take(self, rows: Positions) -> Layout:
        return Layout(self.timeline, self.units, self.period_of[rows], self.unit_of[rows])

    def on(self, timeline: Timeline) -> Layout:
        """The same rows among a fit's periods."""
        places = places_among(timeline.labels, self.periods, "period")
        return Layout(timeline, self.units, places[self.period_of], self.unit_of)

    def describe(self, row: int) -> str:
        unit, period = self.units[self.unit_of[row]], self.periods[self.period_of[row]]
        return f"unit {show(unit)}, period {show(period)}"

    def grid(self, values: Array) -> Array:
        """One value a row as a T x n matrix, with NaN where there is no row."""
        grid = np.full((len(self.periods), len(self.units)), np.nan)
        grid[self.period_of, self.unit_of] = values
        return grid

    @cached_property
    def order(self) -> Positions:
        """The rows by unit, then period. Raises if a cell is repeated."""
        cells = self.cells
        order = np.argsort(cells, kind="stable")
        repeats = np.flatnonzero(np.diff(cells[order]) == 0)
        if len(repeats):
            raise InputError(
                f"{self.describe(order[repeats[0]])} is repeated ({len(repeats)} duplicate rows in "
                "all); each (unit, period) may have one row, so drop or aggregate the others"
            )
        return order

    def rows_before(self, steps: int) -> Positions:
        """The row of the same unit `steps` calendar steps earlier, or -1."""
        order = self.order
        cells = self.cells
        earlier = self.timeline.before(steps)[self.period_of]
        wanted = cells - self.period_of + earlier
        found = order[np.searchsorted(cells[order], wanted).clip(max=len(order) - 1)]
        return np.where((earlier >= 0) & (cells[found] == wanted), found, -1)


def checked_index(index: Any) -> tuple[Any, Any] | None:
    if index is None:
        return None
    if isinstance(index, str) or not isinstance(index, Sequence) or len(index) != 2:
        raise InputError(f"index must name two columns, as (unit, period); got {index!r}")
    if index[0] == index[1]:
        raise InputError(f"index must name two different columns, as (unit, period); got {index!r}")
    return index[0], index[1]


def index_columns(frame: pd.DataFrame, index: tuple[Any, Any] | None) -> list[pd.Series]:
    """The unit and the period of each row."""
    if index is not None:
        return [column_of(frame, name, "the index column") for name in index]
    if frame.index.nlevels != 2:
        raise InputError(
            "say which columns hold the unit and the period, with index=(unit, period), or give "
            "the frame a MultiIndex of those two levels"
        )
    return [
        pd.Series(frame.index.get_level_values(level).array, name=name or default)
        for level, (name, default) in enumerate(
            zip(frame.index.names, ("unit", "period"), strict=True)
        )
    ]


def layout_of(unit: pd.Series, period: pd.Series) -> Layout:
    if len(unit) == 0:
        raise InputError("the data has no rows")
    unit_of, units = distinct(unit, "unit")
    period_of, periods = distinct(period, "period")
    cells = len(units) * len(periods)
    if cells > max(_ALWAYS_AFFORDABLE_CELLS, _MOST_CELLS_PER_ROW * len(unit)):
        raise InputError(
            f"{len(unit):,} rows would spread over a grid of {len(periods):,} periods x "
            f"{len(units):,} units, which is almost empty; is {period.name!r} really the period "
            f"column, and {unit.name!r} the unit column?"
        )
    unit_of, units = reorder(unit_of, units, sorting(units))
    period_of, periods = reorder(period_of, periods, Timeline(periods).order())
    warn_if_swapped(units, periods)
    warn_of_lookalikes(units, "unit labels")
    warn_of_lookalikes(periods, "period labels")
    return Layout(Timeline(periods), units, period_of, unit_of)


def layout_within(
    timeline: Timeline, units: pd.Index, unit: pd.Series, period: pd.Series
) -> Layout:
    """The places of new rows on a known grid."""

    def positions(known: pd.Index, column: pd.Series, what: str) -> Positions:
        codes, labels = distinct(column, what)
        return places_among(known, labels, what)[codes]

    return Layout(
        timeline,
        units,
        positions(timeline.labels, period, "period"),
        positions(units, unit, "unit"),
    )
