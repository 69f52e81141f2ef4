"""A long table's columns, made safe for a formula: numbers as floats, and text that is text."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from phtt._data.arrays import as_floats
from phtt._data.frames import Layout
from phtt._data.labels import warn_of_lookalikes
from phtt._errors import InputError, listed

# Numbers as spreadsheets and other locales write them: 1,5  1 234.5  (12)  $3  4%  1e-3
_WRITTEN_NUMBER = re.compile(
    r"[-+\u2212(']?[$€£]?\s*[.,]?\d[\d.,'\u2019_\s]*([eE][-+]?\d+)?[-%$€£)\s]*"
)
_MOST_LEVELS = 200
# A categorical is taken at its word, unless it is plainly a measurement.
_DECIMAL = re.compile(r"\d[.,]\d")
_MOST_DECIMAL_LEVELS = 20


def prepared(column: pd.Series, only_labels: bool, layout: Layout) -> pd.Series:
    """`only_labels` says that the formula never takes the column as numbers."""
    name = column.name
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
        levels = column.cat.categories
        decimals = sum(isinstance(v, str) and bool(_DECIMAL.search(v)) for v in levels)
        if decimals > _MOST_DECIMAL_LEVELS and not only_labels:
            _refuse_written_numbers(levels, name)
        warn_of_lookalikes(levels, f"values of {name!r}")
        return column
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        if only_labels:
            return column
        raise InputError(f"{name!r} holds dates or times; convert it to numbers, or use C({name})")
    if column.dtype.kind not in "fiubc" and any(
        isinstance(v, str) for v in column.dropna().unique()
    ):
        return _text(column.astype(object), only_labels)
    if only_labels and column.dtype.kind in "iub":
        return column.astype(object) if column.hasnans else pd.Series(column.to_numpy(), name=name)
    values = as_floats(column, str(name))
    if np.isinf(values).any():
        raise InputError(
            f"{name!r} is infinite at {layout.describe(int(np.argmax(np.isinf(values))))}; correct "
            "it, or mark it missing with NaN"
        )
    return pd.Series(values, name=name, copy=False)


def _text(column: pd.Series, only_labels: bool) -> pd.Series:
    name = column.name
    levels = pd.Index(column.dropna().unique(), dtype=object)
    if not only_labels:
        _refuse_written_numbers(levels, name)
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"{name!r} is text with {len(levels)} different values, such as "
                f"{listed(levels[:3])}; write C({name}) if you want a dummy for each"
            )
    warn_of_lookalikes(levels, f"values of {name!r}")
    return column


def _refuse_written_numbers(levels: pd.Index, name: object) -> None:
    numeric = np.array([bool(_WRITTEN_NUMBER.fullmatch(str(v).strip())) for v in levels])
    if numeric.mean() >= 0.5:
        others = f", beside {listed(levels[~numeric], 3)}" if not numeric.all() else ""
        raise InputError(
            f"{name!r} holds numbers stored as text, such as {listed(levels[numeric][:3])}"
            f"{others}; convert it (pandas.to_numeric, or decimal=',' in read_csv), or write "
            f"C({name}) if they are categories"
        )
