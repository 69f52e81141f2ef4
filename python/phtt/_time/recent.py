"""The layouts of the last two small tables. Many models are often fitted to the same cells."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd

from phtt._errors import Raised, collected, warn
from phtt._tables.columns import Key
from phtt._time.layout import Layout, layout_of

# With more rows, comparing the columns would take about as long as reading them.
_MOST_ROWS = 5000


@dataclass(unsafe_hash=True)
class _Keys:
    """Two pairs of columns are equal if their names, types and values are."""

    contents: Hashable
    columns: list[Key] = field(compare=False)


def recent_layout(unit: Key, period: Key, n_threads: int) -> Layout:
    """As `layout_of`, with the same warnings."""
    contents = (_contents(unit), _contents(period)) if len(unit) <= _MOST_ROWS else (None,)
    if None in contents:
        return layout_of(unit, period, n_threads)
    layout, raised = _remembered(_Keys(contents, [unit, period]))
    for category, message in raised:
        warn(message, category)
    return layout


@lru_cache(maxsize=2)
def _remembered(keys: _Keys) -> tuple[Layout, list[Raised]]:
    (unit, period), keys.columns = keys.columns, []  # They would keep the caller's table in memory.
    with collected() as raised:
        return layout_of(unit, period), raised


def _contents(column: Key) -> Hashable:
    """A copy of the column that can be compared. None unless it has numbers, times or text."""
    if not isinstance(column.name, str):
        return None
    if not isinstance(column, pd.Series):
        return column.name, column.implementation, tuple(column.to_list())
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iufM":
        return column.name, dtype, column.to_numpy().tobytes()
    if isinstance(dtype, pd.StringDtype) or pd.api.types.is_object_dtype(dtype):
        texts = np.asarray(column.array, object)
        if pd.api.types.infer_dtype(texts, skipna=False) == "string":
            return column.name, repr(dtype), tuple(texts.tolist())
    return None
