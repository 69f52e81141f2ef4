"""A long table that is read once, and gives a panel for any set of its rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, collected
from phtt._formula.evaluation import Evaluator
from phtt._formula.learnt import Learnt
from phtt._formula.scope import names_read
from phtt._formula.syntax import parse
from phtt._panel.context import chosen
from phtt._panel.from_formula import panel_from_formula, row_values
from phtt._panel.matrices import Matrices
from phtt._panel.row_values import RowValues, State, in_time_order
from phtt._panel.rows import row_weights
from phtt._panel.windows import Windows
from phtt._tables.codes import distinct
from phtt._tables.columns import (
    SomeRows,
    as_pandas,
    column_of,
    is_lazy,
    is_table,
    own_columns,
)
from phtt._tables.labels import Positions, warn_of_lookalikes
from phtt._time.keys import warn_if_swapped
from phtt._time.layout import Layout, checked_index, index_columns

_MATRICES = ("y", "x", "weights")


class Part(Matrices):
    """A panel from some rows of a table. They are looked up only if clusters are asked for."""

    source: Table
    rows: Callable[[], Positions]
    make: Callable[[], State]

    @property
    def table(self) -> SomeRows:
        return SomeRows(self.source.read, self.rows(), self.source.of_pandas)

    def let_go(self) -> None:
        """Drop a window's matrices, which the table makes again whenever they are used."""
        if self.design is not None and all(map(_cannot_change, self.design.context.values())):
            for name in _MATRICES if self.weighted else ("y", "x"):
                del vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        if name not in _MATRICES:
            raise AttributeError(name)
        return self.source.again(self)[name]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or a pickle, is a plain panel without the table."""
        state = {
            k: v for k, v in self.__getstate__().items() if k not in ("source", "rows", "make")
        }
        return object.__new__, (Matrices,), state | {k: getattr(self, k) for k in _MATRICES}


class Table:
    """A formula and its table. Each part equals the panel that the formula makes of those rows."""

    def __init__(
        self,
        text: str,
        data: Any,
        index: Any,
        weights: Any,
        context: Mapping[str, Any] | None,
        others: list[Any],
        rolling: bool,
    ) -> None:
        """`others` are further columns to read. Windows read the table later, so it is copied."""
        self._text, self._formula, self._index = text, parse(text), checked_index(index)
        self._context = chosen(context, self._formula.all_names)
        if isinstance(data, Mapping) and index is None:
            raise InputError(
                "a mapping of columns needs index=(unit, period); T x n matrices go in a Panel"
            )
        wanted = {*names_read(*self._formula.trees), *(self._index or ()), *others}
        wanted |= set(self._formula.key_columns)
        wanted |= {weights} if isinstance(weights, str) else set()
        self.of_pandas = isinstance(data, pd.DataFrame) or is_lazy(data) or not is_table(data)
        if self.of_pandas:  # The shallow copy keeps its rows in place if the caller sorts them.
            data = as_pandas(data, wanted).copy(deep=False)
        self.read = lru_cache(maxsize=4)(partial(own_columns, data))
        self.frame = own_columns(data, wanted, copy=rolling)
        if len(self.frame) == 0 and len(self.frame.columns):
            raise InputError("the data has no rows")
        self._unit, self._period = index_columns(self.frame, self._index)
        self.period_name = self._period.name
        self._last: tuple[Part, State] | None = None
        if isinstance(weights, str):
            column_of(self.frame, weights, "the weights column")
        elif weights is not None:
            weights = row_weights(self.frame, self._layout, weights).copy()
        self._weights = weights

    @property
    def all_rows(self) -> Positions:
        return np.arange(len(self.frame))

    def part(
        self, rows: Callable[[], Positions], make: Callable[[], State] | None = None
    ) -> Matrices:
        """`make` gives the panel's attributes, if they are not simply those of its rows."""
        part, make = Part.__new__(Part), make or (lambda: self._state(rows()))
        vars(part).update(make(), source=self, rows=rows, make=make)
        vars(part).pop("table", None)
        return part

    def again(self, part: Part) -> State:
        """The attributes of a part that has let its matrices go. The last part's are kept."""
        if (last := self._last) is None or last[0] is not part:
            with collected():  # Its fit has given these warnings.
                last = self._last = part, part.make()
        return last[1]

    def _state(self, rows: Positions, history: int = 0) -> State:
        """The rows' first `history` periods are there only for lags to read."""
        grid = self._shared and self._shared.grid_of(rows)
        return (grid and grid.whole()) or self._alone(rows, history).__getstate__()

    def windows(self, rows: Positions, windows: Windows) -> list[tuple[Any, Callable[[], Any]]]:
        """Each window's last period among `rows`, and a call that makes its panel."""
        period_of, timeline = in_time_order(distinct(self._period.take(rows), "period"))
        with collected():  # A window counts periods, however they are spaced.
            timeline.require("a rolling window")
        labels = timeline.labels.tolist()
        earliest = np.arange(len(labels))  # For each period, the first that its lags may read.
        no_cells = Layout(timeline, pd.Index([]), period_of[:0], period_of[:0])
        evaluator = Evaluator(self._formula, None, no_cells, self._context, Learnt(), "apply")
        longest = max(map(evaluator.longest_lag, self._formula.trees), default=0)
        for steps in range(1, min(longest, len(labels)) + 1):
            before = timeline.before(steps)
            earliest = np.where(before < 0, earliest, before)
        common = cache(lambda: self._shared and self._shared.grid_of(rows, for_windows=True))

        @cache
        def by_period() -> tuple[Positions, Positions]:
            order = np.argsort(period_of, kind="stable")
            return rows[order], np.searchsorted(period_of[order], np.arange(len(labels) + 1))

        def part(window: slice) -> Matrices:
            first = earliest[window.start]

            def own() -> Positions:
                in_order, bounds = by_period()
                return np.sort(in_order[bounds[first] : bounds[window.stop]])

            def make() -> State:
                grid = common()
                return (grid and grid.window(window)) or self._state(own(), window.start - first)

            return self.part(own, make)

        return [(labels[each.stop - 1], partial(part, each)) for each in windows.among(len(labels))]

    def _alone(self, rows: Positions, history: int = 0) -> Matrices:
        weights = self._weights[rows] if isinstance(self._weights, np.ndarray) else self._weights
        frame = self.frame.take(rows)
        frame.attrs["lazy"] = None  # The rows have been read, so their order is fixed.
        return panel_from_formula(
            self._text, frame, self._index, weights, self._context, history=history
        )

    # The short way, for a formula whose terms each depend on one row alone.

    @cached_property
    def _layout(self) -> Layout:
        """Groups may have the same units and periods, so cells can repeat."""
        unit_of, units, _ = distinct(self._unit, "unit").sorted()
        period_of, timeline = in_time_order(distinct(self._period, "period"))
        return Layout(timeline, units, period_of, unit_of)

    @cached_property
    def _shared(self) -> RowValues | None:
        """None if anything is amiss. Each part is then read alone, for its own error or warning."""
        with suppress(InputError, TypeError), collected() as raised:
            layout = self._layout
            sides = (layout.units, layout.periods)
            if any(labels.inferred_type.startswith("mixed") for labels in sides):
                return None
            warn_if_swapped(*sides)
            for labels in sides:
                warn_of_lookalikes(labels, "labels")
            values = row_values(self._text, self.frame, layout, self._context)
            if values is None or raised:
                return None
            if self._weights is not None:
                named = isinstance(self._weights, str)
                values.append(
                    row_weights(self.frame, layout, self._weights) if named else self._weights
                )
            return RowValues(self._alone(np.zeros(1, np.intp)), layout, values)
        return None


def _cannot_change(value: Any) -> bool:
    """A function or an object of the caller's may change later. Containers are copies."""
    of_numpy = callable(value) and getattr(np, getattr(value, "__name__", ""), None) is value
    lasting = isinstance(value, list | tuple | dict | set | np.ndarray | np.ufunc | ModuleType)
    return bool(of_numpy or lasting or pd.api.types.is_scalar(value))
