"""Which rows of a long table belong to which group."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from phtt._errors import InputError
from phtt._native import core
from phtt._tables.codes import distinct
from phtt._tables.columns import column_of
from phtt._tables.labels import Positions, warn_of_lookalikes


class Groups(NamedTuple):
    names: list[Any]
    rows: list[tuple[Any, Positions]]  # Each key with its rows, in the table's order.


def is_groupby(value: Any) -> bool:
    return isinstance(value, DataFrameGroupBy)


def checked_by(by: Any) -> list[Any]:
    columns = list(by) if isinstance(by, list | tuple) else [by]
    named = all(isinstance(name, str | int) for name in columns)
    if not columns or not named or len(set(columns)) < len(columns):
        raise InputError(
            "by must be a column's name or a list of different ones; to group in another way, "
            "pass a pandas groupby as the table"
        )
    return columns


def groups_by(frame: pd.DataFrame, by: list[Any]) -> Groups:
    """The groups that have rows, sorted by key. A key of several columns is a tuple."""
    coded = [distinct(column_of(frame, name, "the by column"), "by").sorted() for name in by]
    codes = coded[0].codes
    for each in coded[1:]:
        codes = core.code_integers(codes * len(each.labels) + each.codes, 1)[0]
    rows = _rows_by_code(codes)
    firsts = [each[0] for each in rows]
    for name, each in zip(by, coded, strict=True):
        warn_of_lookalikes(each.labels, f"values of {name!r}")
    parts = [each.labels[each.codes[firsts]].tolist() for each in coded]
    keys = parts[0] if len(by) == 1 else zip(*parts, strict=True)
    return Groups(by, list(zip(keys, rows, strict=True)))


def groups_of(groupby: Any) -> Groups:
    """pandas' groups that have rows, in its order. The rows are those of `groupby.obj`."""
    sizes = groupby.size()
    if isinstance(sizes, pd.DataFrame):  # With as_index=False.
        sizes = sizes.set_index(list(sizes.columns[:-1])).iloc[:, 0]
    keys = sizes.index[sizes > 0]
    codes = groupby.ngroup().fillna(-1).to_numpy(np.intp)
    rows = [each for each in _rows_by_code(codes) if codes[each[0]] >= 0]
    return Groups(list(keys.names), list(zip(keys.tolist(), rows, strict=True)))


def _rows_by_code(codes: Positions) -> list[Positions]:
    # NumPy sorts integers of 16 bits in linear time.
    narrow = codes.astype(np.int16) if codes.max() <= np.iinfo(np.int16).max else codes
    order = np.argsort(narrow, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(narrow[order])) + 1)
