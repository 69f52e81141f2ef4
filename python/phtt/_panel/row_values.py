"""A table's variables, computed once for all rows, and the panels of some of those rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phtt._formula.learnt import Learnt
from phtt._native import core
from phtt._panel.matrices import Matrices
from phtt._panel.outline import Span, coding_of
from phtt._tables.codes import Coded
from phtt._tables.labels import Positions
from phtt._time.layout import Layout, is_almost_empty
from phtt._time.periods import Timeline

State = dict[str, Any]  # A panel's attributes.

# Windows are cut from one grid unless it has more cells than this for each row.
_MOST_CELLS_PER_ROW = 4


@dataclass
class RowValues:
    model: Matrices  # A panel of one row.
    layout: Layout  # Groups may have the same units and periods, so cells can repeat.
    values: list[Any]  # The variables, then any weights.
    _by_periods: dict[bytes, tuple[Positions, State]] = field(default_factory=dict)

    def grid_of(self, rows: Positions, for_windows: bool = False) -> Grid | None:
        """None if the rows must be read alone."""
        layout = self.layout
        own = rows if len(rows) < len(layout.unit_of) else slice(None)
        unit_of, units = _renumbered(layout.unit_of, len(layout.units), own)
        period_of, periods = _renumbered(layout.period_of, len(layout.periods), own)
        shape = (len(periods), len(units))
        cells = shape[0] * shape[1]
        if is_almost_empty(cells, len(rows)) or (
            for_windows and cells > _MOST_CELLS_PER_ROW * len(rows)
        ):
            return None
        places = self.on_periods(periods)[0]
        if for_windows and not _is_ascending(places):
            return None
        # Each window is in one piece of memory if the grid is made as its transpose.
        if for_windows:
            placement = core.Placement(unit_of, period_of, shape[1], shape[0])
        else:
            placement = core.Placement(places[period_of], unit_of, *shape)
        if placement.repeats():
            return None

        def placed(values: Any) -> Any:
            return placement.grid(values, 1).T if for_windows else placement.grid(values, 1)

        has_row = placed(np.ones(len(rows))) > 0 if for_windows and len(rows) < cells else None
        return Grid(self, periods, units, [placed(each[own]) for each in self.values], has_row)

    def on_periods(self, codes: Positions) -> tuple[Positions, State]:
        """The places of some ascending periods, and the attributes of all parts with just those."""
        key, design = codes.tobytes(), self.model.design
        if key not in self._by_periods:
            places, labels = np.arange(len(codes)), self.layout.periods[codes]
            if self.layout.timeline.sorts_plainly:
                timeline = Timeline(labels)
            else:
                places, timeline = in_time_order(Coded(places, labels))
            span = Span(timeline, slice(None))
            self._by_periods[key] = (
                places,
                {
                    "timeline": timeline,
                    "span": span,
                    "coding": coding_of(timeline, Learnt()),
                    "design": design and replace(design, span=span),
                },
            )
        return self._by_periods[key]


@dataclass
class Grid:
    """Some rows' values as T x n matrices."""

    source: RowValues
    periods: Positions  # Among those of the source's layout.
    units: Positions
    values: list[Any]
    has_row: Any  # For each cell, if windows are to be cut and some cells have no row.

    def whole(self) -> State:
        return self._state(self.source.on_periods(self.periods)[1], self.units, self.values)

    def window(self, periods: slice) -> State | None:
        """It shares the grid's memory unless it lacks some units. None if it must be read alone."""
        places, of_periods = self.source.on_periods(self.periods[periods])
        units, values = self.units, [each[periods] for each in self.values]
        if not _is_ascending(places):
            return None
        if self.has_row is not None:
            has_row = self.has_row[periods]
            present = np.flatnonzero(has_row.any(axis=0))
            if is_almost_empty(len(places) * len(present), int(np.count_nonzero(has_row))):
                return None
            if len(present) < len(units):
                units, values = units[present], [each.take(present, axis=1) for each in values]
        return self._state(of_periods, units, values) | {"overlaps": units is self.units}

    def _state(self, of_periods: State, units: Positions, values: list[Any]) -> State:
        model, labels = self.source.model, self.source.layout.units
        y, *x = values
        weights = x.pop() if model.weighted else None
        if len(units) < len(labels):
            labels = labels.take(units)
        own = {"y": y, "x": x, "weights": weights, "shape": y.shape}
        own["given_labels"] = [of_periods["timeline"].labels, labels]
        return vars(model) | of_periods | own


def _renumbered(codes: Positions, count: int, rows: Any) -> tuple[Positions, Positions]:
    """Some rows' places among the codes that they have, and those codes."""
    if isinstance(rows, slice):
        return codes, np.arange(count)
    places, firsts = core.code_integers(codes := codes[rows], 1)
    return places, codes[firsts]


def _is_ascending(places: Positions) -> bool:
    return bool((places[1:] > places[:-1]).all())


def in_time_order(periods: Coded) -> tuple[Positions, Timeline]:
    timeline = Timeline(periods.labels)
    codes, labels, _ = periods.reordered(timeline.order())
    return codes, timeline if labels is timeline.labels else Timeline(labels)
