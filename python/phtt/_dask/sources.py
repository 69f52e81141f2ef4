"""Dask collections as chunks of units, each of which becomes `Matrices` inside a task."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import dask
import numpy as np
import pandas as pd

from phtt._errors import InputError, Raised, collected
from phtt._panel.context import chosen
from phtt._panel.matrices import Matrices
from phtt._panel.models import require_plain_effects, require_unitwise
from phtt._panel.outline import PERIODS
from phtt._tables.columns import column_of
from phtt._time.layout import checked_index

Loader = tuple[Any, ...]  # A function that loads a chunk (None if empty), and its arguments.


def constant(value: Any) -> Any:
    """One node of the graph, which Dask neither searches nor repeats in every task."""
    return dask.delayed(value, traverse=False)


class Source:
    """A panel on Dask, split by units."""

    def loaders(self, column: str | None) -> Iterator[Loader]:
        """With `column`, each chunk's table has that column too."""
        raise NotImplementedError

    def map(self, action: Callable[..., Any], *shared: Any, column: str | None = None) -> list[Any]:
        """One task for each chunk. It gives `action(panel, *shared)` and the warnings raised.

        An empty chunk gives None in place of the action's result.
        """
        arguments = constant(shared)
        return [dask.delayed(_visit)(action, arguments, *load) for load in self.loaders(column)]


def _visit(
    action: Callable[..., Any], shared: tuple[Any, ...], load: Callable[..., Any], *data: Any
) -> tuple[Any, list[Raised]]:
    with collected() as raised:
        panel = load(*data)
        return None if panel is None else action(panel, *shared), raised


class Arrays(Source):
    """A Panel of which some variables are Dask arrays."""

    def __init__(self, panel: Matrices) -> None:
        import dask.array as da

        arrays: list[Any] = panel.variables
        lead = next(array for array in arrays if isinstance(array, da.Array))
        if len(lead.chunks[0]) > 1:
            lead = lead.rechunk({0: -1, 1: "auto"})
        self._arrays = [
            array.rechunk(lead.chunks)
            if isinstance(array, da.Array)
            else da.from_array(array, lead.chunks, name=False)
            for array in arrays
        ]
        self._outline = (panel.names, panel.intercept, panel.given_labels[PERIODS])
        self.units = panel.units

    def loaders(self, column: str | None) -> Iterator[Loader]:
        # Optimising each array alone would compute a source that they share once for each.
        blocks = [array.to_delayed(optimize_graph=False)[0] for array in self._arrays]
        outline = constant(self._outline)
        ends = np.cumsum([0, *self._arrays[0].chunks[1]])
        for k in np.flatnonzero(np.diff(ends)):
            units = constant(self.units[ends[k] : ends[k + 1]])
            yield (_from_arrays, outline, units, *(variable[k] for variable in blocks))


def _from_arrays(outline: Any, units: Any, *values: Any) -> Matrices:
    names, intercept, periods = outline
    panel = Matrices(values[0], dict(zip(names[1:], values[1:], strict=True)), intercept=intercept)
    panel.given_labels = [periods, units]
    return panel


class Frame(Source):
    """A formula on a long Dask data frame."""

    def __init__(self, text: str, frame: Any, index: Any, context: Any) -> None:
        from phtt._formula.scope import names_read  # These load formulaic.
        from phtt._formula.syntax import parse
        from phtt._formula.table import NAMES

        if not hasattr(frame, "columns"):
            raise TypeError("a formula needs a long Dask data frame; Dask arrays go in a Panel")
        formula = parse(text)
        self._context = chosen(context, formula.all_names)
        keys = checked_index(index)
        if keys is None:
            raise InputError(
                "say which columns hold the unit and the period, with index=(unit, period)"
            )
        require_plain_effects(text, keys)
        self._text, self._frame, self._index = text, frame, keys
        self._read = [
            name
            for name in names_read(*formula.trees)
            if name in frame.columns or name not in NAMES | self._context
        ]

    def loaders(self, column: str | None) -> Iterator[Loader]:
        frame, unit = self._frame, self._index[0]
        wanted = list(dict.fromkeys([*self._index, *self._read, *([column] if column else [])]))
        for name in wanted:
            column_of(frame._meta, name, "the column")  # noqa: SLF001 (Dask documents _meta)
        in_order = frame.index.name == unit and frame.known_divisions
        if not set(wanted) <= set(frame.columns):
            frame = frame.reset_index()
        frame = frame[wanted] if in_order else frame[wanted].shuffle(unit, ignore_index=True)
        context = constant(self._context)
        parts = frame.to_delayed()
        for part in _with_whole_units(parts, unit) if in_order else parts:
            yield (_from_rows, self._text, self._index, context, part)


def _with_whole_units(parts: list[Any], unit: Any) -> Iterator[Any]:
    """Partitions that are sorted by unit, with each one's last unit handed on to the next.

    Known divisions do not promise whole units: those of a Parquet file are its row groups' bounds.
    """
    handed: list[Any] = []
    for part in parts[:-1]:
        yield dask.delayed(_but_last_unit)(unit, *handed, part)
        # Only small tables wait for one another, so the partitions are still read in parallel.
        handed = [dask.delayed(_last_unit)(unit, *handed, dask.delayed(_last_unit)(unit, part))]
    yield dask.delayed(_joined)(*handed, *parts[-1:])


def _joined(*parts: pd.DataFrame) -> pd.DataFrame:
    filled = [part for part in parts if len(part)] or [parts[0]]
    return pd.concat(filled) if len(filled) > 1 else filled[0]


def _is_last(units: pd.Series) -> Any:
    return units.isin(units.drop_duplicates().sort_values().iloc[-1:]).to_numpy()


def _last_unit(unit: Any, *parts: pd.DataFrame) -> pd.DataFrame:
    rows = _joined(*parts)
    return rows[_is_last(rows[unit])]


def _but_last_unit(unit: Any, *parts: pd.DataFrame) -> pd.DataFrame:
    rows = _joined(*parts)
    return rows[~_is_last(rows[unit])]


def _from_rows(text: str, index: tuple[Any, Any], context: Any, rows: Any) -> Matrices | None:
    from phtt._panel.from_formula import panel_from_formula  # Loads formulaic.

    if len(rows) == 0:
        return None
    panel = panel_from_formula(text, rows, index, None, context)
    require_unitwise(panel)
    return panel
