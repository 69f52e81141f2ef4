"""Long tables: which row is which cell of the T x n grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phtt._errors import InputError, show
from phtt._memory import has_room, refusal, too_large, working_bytes
from phtt._native import core
from phtt._tables.codes import distinct
from phtt._tables.columns import Key, column_of
from phtt._tables.labels import Positions, warn_of_lookalikes
from phtt._time.keys import places_among, warn_if_swapped
from phtt._time.periods import Timeline

if TYPE_CHECKING:
    from phtt._core import Array, Placement

# A grid beyond both limits comes from a wrong column, not from a panel with gaps.
_MOST_CELLS_PER_ROW = 50
_ALWAYS_AFFORDABLE_CELLS = 100_000
# A large grid is put off if the units' spells cover at most one cell in so many.
_CELLS_PER_PACKED_CELL = 3
_LEAST_CELLS_TO_PACK = 1_000_000


@dataclass(frozen=True)
class Layout:
    """Each row's place among the periods and the units."""

    timeline: Timeline
    units: pd.Index
    period_of: Positions
    unit_of: Positions
    n_threads: int = 1  # As the core takes it.

    @property
    def periods(self) -> pd.Index:
        return self.timeline.labels

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.periods), len(self.units)

    @cached_property
    def cells(self) -> Positions:
        return self.unit_of * len(self.periods) + self.period_of

    def take(self, rows: Positions) -> Layout:
        return replace(self, period_of=self.period_of[rows], unit_of=self.unit_of[rows])

    def on(self, timeline: Timeline) -> Layout:
        """The same rows among a fit's periods."""
        places = places_among(timeline.labels, self.periods, "period")
        return replace(self, timeline=timeline, period_of=places[self.period_of])

    def describe(self, row: int) -> str:
        unit, period = self.units[self.unit_of[row]], self.periods[self.period_of[row]]
        return f"unit {show(unit)}, period {show(period)}"

    @cached_property
    def no_rows(self) -> NDArray[np.bool_]:
        """One mask for all the columns that have no gap."""
        mask = np.zeros(len(self.unit_of), bool)
        mask.flags.writeable = False
        return mask

    @cached_property
    def _placement(self) -> Placement:
        return core.Placement(self.period_of, self.unit_of, *self.shape)

    def grid(self, values: Array) -> Array:
        """One value a row as a T x n matrix, with NaN where there is no row.

        Even rows in order are copied: any library's frame may share memory with a NumPy array
        that the caller edits after the fit.
        """
        return self._placement.grid(values, self.n_threads)

    def one_each(self, by_unit: bool, values: Any, rows: Any) -> tuple[Any, int | None]:
        """Each unit's or period's value in the marked `rows`, and a row with another, if any.

        The values are floats or codes, and what has no such row gets NaN or -1.
        """
        floats = values.dtype.kind == "f"
        words = values.view(np.int64) if floats else values.astype(np.int64, copy=False)
        blank = int(np.array(np.nan).view(np.int64)) if floats else -1
        marks = self.no_rows[:0] if rows is None else rows
        found, odd = self._placement.one_each(by_unit, words, marks, blank)
        return found.view(float) if floats else found, None if odd < 0 else odd

    def packed(self, variables: list[Array]) -> tuple[Positions, list[Array]] | None:
        """Each unit's spell, and the variables within those. None unless that saves much."""
        periods, units = self.shape
        most = periods * units // _CELLS_PER_PACKED_CELL
        if periods > units or periods * units < _LEAST_CELLS_TO_PACK or len(self.unit_of) > most:
            return None
        return self._placement.packed(variables, most)

    def require_room(self, regressors: int, made: int = 0, on_grid: bool = True) -> None:
        """For the grids, with the fit's work or with the columns that are `made` on the way."""
        rows, cells = len(self.unit_of), len(self.periods) * len(self.units)
        if not on_grid:  # A prediction copies its regressors into one matrix.
            if not has_room(needed := 8.0 * rows * (regressors + made)):
                what = f"predicting {rows:,} rows from {regressors:,} regressors"
                raise refusal(what, needed, "Predict the rows in several parts")
            return
        working = working_bytes(self.shape, regressors, rows < cells)
        needed = 8.0 * cells * (regressors + 1) + max(8.0 * rows * made, working)
        if not has_room(needed):
            raise too_large(self.shape, regressors, needed)

    def require_no_repeats(self) -> None:
        if self._placement.repeats():
            order = np.argsort(self.cells, kind="stable")
            repeats = np.flatnonzero(np.diff(self.cells[order]) == 0)
            raise InputError(
                f"{self.describe(order[repeats[0]])} is repeated ({len(repeats)} duplicate rows in "
                "all); each (unit, period) may have one row, so drop or aggregate the others"
            )

    @cached_property
    def _row_at(self) -> Positions:
        """Each cell's row, or -1. One more entry, the last, stands for no cell."""
        self.require_no_repeats()
        rows = np.full(len(self.periods) * len(self.units) + 1, -1, np.intp)
        rows[self.cells] = np.arange(len(self.cells))
        return rows

    def rows_before(self, steps: int) -> Positions:
        """The row of the same unit `steps` calendar steps earlier, or -1."""
        earlier = self.timeline.before(steps)[self.period_of]
        return self._row_at[np.where(earlier < 0, -1, self.cells - self.period_of + earlier)]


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


def is_almost_empty(cells: int, rows: int) -> bool:
    return cells > max(_ALWAYS_AFFORDABLE_CELLS, _MOST_CELLS_PER_ROW * rows)


def layout_of(unit: Key, period: Key, n_threads: int = 1) -> Layout:
    if len(unit) == 0:
        raise InputError("the data has no rows")
    by_unit, by_period = distinct(unit, "unit", n_threads), distinct(period, "period", n_threads)
    units, periods = by_unit.labels, by_period.labels
    cells = len(units) * len(periods)
    if is_almost_empty(cells, len(unit)):
        raise InputError(
            f"{len(unit):,} rows would spread over a grid of {len(periods):,} periods x "
            f"{len(units):,} units, which is almost empty; is {period.name!r} really the period "
            f"column, and {unit.name!r} the unit column? A grid of over "
            f"{_ALWAYS_AFFORDABLE_CELLS:,} cells needs a row for at least one cell in "
            f"{_MOST_CELLS_PER_ROW}, so use longer periods, or fit groups or windows with fit_many"
        )
    unit_of, units, _ = by_unit.sorted()
    timeline = Timeline(periods)
    period_of, periods, _ = by_period.reordered(timeline.order())
    if periods is not timeline.labels:
        timeline = Timeline(periods)
    warn_if_swapped(units, periods)
    warn_of_lookalikes(units, "unit labels")
    warn_of_lookalikes(periods, "period labels")
    return Layout(timeline, units, period_of, unit_of, n_threads)


def layout_within(
    timeline: Timeline, units: pd.Index, unit: pd.Series, period: pd.Series
) -> Layout:
    """The places of new rows on a known grid."""

    def positions(known: pd.Index, column: pd.Series, what: str) -> Positions:
        codes, labels, _ = distinct(column, what)
        return places_among(known, labels, what)[codes]

    return Layout(
        timeline,
        units,
        positions(timeline.labels, period, "period"),
        positions(units, unit, "unit"),
    )
