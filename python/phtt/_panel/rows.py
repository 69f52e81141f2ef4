"""A formula's data as the rows of a long table, with their cells and their weights."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._panel.matrices import Matrices
from phtt._panel.outline import Design, Outline
from phtt._tables.arrays import as_floats
from phtt._tables.columns import as_it_is, as_pandas, column_of, with_text_apart
from phtt._tables.labelled import aligned_weights
from phtt._time.layout import Layout, index_columns, layout_within
from phtt._time.periods import Timeline
from phtt._time.recent import recent_layout


def row_weights(frame: pd.DataFrame, layout: Layout, weights: Any) -> Any:
    """One weight for each row, from a column's name, a value a row, or a T x n matrix."""
    weights = aligned_weights(weights, frame, layout.periods, layout.units)
    if isinstance(weights, str):
        weights = column_of(frame, weights, "the weights column")
    elif isinstance(weights, pd.Series) and not weights.index.equals(frame.index):
        if not (weights.index.is_unique and frame.index.isin(weights.index).all()):
            raise InputError("the weights' index does not match the data's; pass a column's name")
        weights = weights.reindex(frame.index)
    elif isinstance(weights, pd.DataFrame):
        sides = zip((layout.periods, layout.units), weights.axes, strict=True)
        if not all(ours.isin(theirs).all() for ours, theirs in sides):
            raise InputError("a frame of weights needs periods as its index and units as columns")
        weights = weights.loc[layout.periods, layout.units]
    values = as_floats(weights, "weights")
    if values.shape == layout.shape:
        return np.asarray(values[layout.period_of, layout.unit_of])
    if values.shape != (len(frame),):
        raise InputError(
            f"weights must be a column's name, {len(frame)} values (one a row), or a matrix of "
            f"{len(layout.periods)} periods x {len(layout.units)} units; got shape {values.shape}"
        )
    return values


def holds_matrices(data: Any, index: tuple[Any, Any] | None) -> bool:
    return isinstance(data, Mapping) and index is None


def long_table(
    data: Any, index: tuple[Any, Any] | None, read: Collection[str], weights: Any, n_threads: int
) -> tuple[pd.DataFrame, Layout]:
    """The columns to `read`, with any column of weights, and each row's cell."""
    extra = [weights] if isinstance(weights, str) else []
    if holds_matrices(data, index):
        return _stacked(data, read, *extra)
    keys = [name for name in index or () if name not in [*read, *extra]]
    frame, apart = with_text_apart(data, {*read, *keys, *extra}, keys)
    apart |= {n: as_it_is(frame, n, "the index column") for n in index or () if n not in apart}
    unit, period = map(apart.__getitem__, index) if index else index_columns(frame, None)
    return frame, recent_layout(unit, period, n_threads)


def _stacked(
    matrices: Mapping[str, Any], read: Collection[str], *extra: str
) -> tuple[pd.DataFrame, Layout]:
    """T x n matrices as a long table."""
    wanted = {name: matrices[name] for name in (*read, *extra) if name in matrices}
    if not wanted:
        raise InputError(
            f"none of {listed(list(read))} is in the data, which has {listed(list(matrices), 20)}"
        )
    (first, y), *others = wanted.items()
    panel = Matrices(y, dict(others), outcome=first)
    if panel.on_dask:
        raise InputError("Dask arrays go in a Panel; a formula needs a long Dask data frame")
    if 0 in panel.shape:
        raise InputError("the data is empty")
    columns = {name: m.ravel(order="F") for name, m in zip(wanted, panel.variables, strict=True)}
    singles = [name for name, m in wanted.items() if getattr(m, "dtype", None) == np.float32]
    frame = pd.DataFrame(columns | {n: columns[n].astype(np.float32) for n in singles}, copy=False)
    frame.attrs["all_columns"] = list(matrices)
    unit_of, period_of = np.divmod(np.arange(len(frame)), panel.shape[0])
    timeline = Timeline(panel.periods, rows_as_given=True)
    return frame, Layout(timeline, panel.units, period_of, unit_of)


def new_rows(
    panel: Outline, design: Design, data: Any, read: Collection[str]
) -> tuple[pd.DataFrame, Layout, Any]:
    """The columns to `read`, each row's cell in the fit's grid, and a long table's index."""
    if holds_matrices(data, design.index):
        frame, layout = _stacked(data, read)
        if layout.shape != (shape := (len(design.span.timeline.labels), len(panel.units))):
            raise InputError(f"new matrices must be {shape[0]} x {shape[1]}, as in the fit")
        return frame, layout, None
    names = (panel.units.name, panel.periods.name)
    frame = as_pandas(data, {*read, *names})
    by_levels = frame.index.nlevels == 2 and not set(names) <= {*frame, *frame.index.names}
    located = index_columns(frame, None if by_levels else names)
    if len(frame) == 0:
        raise InputError("new_data has no rows")
    return frame, layout_within(design.span.timeline, panel.units, *located), frame.index


def fitted_index(design: Design, data: Any) -> tuple[Any, Any] | None:
    """The fit's index, unless the data places its rows in another way."""
    if isinstance(data, Mapping):
        return design.index if design.index and set(design.index) <= set(data) else None
    if isinstance(data, pd.DataFrame) and data.index.nlevels == 2:
        return design.keys if set(design.keys) <= {*data, *data.index.names} else None
    return design.keys
