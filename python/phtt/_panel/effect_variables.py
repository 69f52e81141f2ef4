"""The variables that the terms after a formula's bar read from a long table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._formula.effects import Effects
from phtt._formula.values import Values
from phtt._panel.outline import PERIODS, UNITS
from phtt._tables.codes import distinct
from phtt._tables.columns import as_it_is
from phtt._tables.labels import warn_of_lookalikes
from phtt._time.layout import Layout

_ROUNDING = 1e-12  # Of a variable that was computed for each row, as a share of its size.


class Key(NamedTuple):
    codes: Any  # Each row's position among the labels, or -1.
    labels: pd.Index


class Variables:
    """The keys and the slopes' variables in the rows of a table."""

    def __init__(
        self,
        effects: Effects,
        computed: Mapping[str, Values],
        frame: pd.DataFrame,
        layout: Layout,
        index: tuple[Any, Any],
    ) -> None:
        """`computed` has the values of the effects' trees, and `index` is (unit, period)."""
        self.effects, self.layout, self._computed, self._frame = effects, layout, computed, frame
        self._axes = dict(zip(index, (UNITS, PERIODS), strict=True))
        self._keys: dict[str, Key] = {}

    def axis_named(self, key: str) -> int | None:
        """The axis whose own column the key is."""
        column = self.effects.columns.get(key)
        return None if column is None else self._axes.get(column)

    def places(self, axis: int) -> Any:
        return self.layout.unit_of if axis == UNITS else self.layout.period_of

    def key(self, text: str) -> Key:
        if (axis := self.axis_named(text)) is not None:
            return Key(self.places(axis), self.layout.units if axis else self.layout.periods)
        if text not in self._keys:
            self._keys[text] = _coded(self._column(text), self.layout.n_threads)
        return self._keys[text]

    def _column(self, text: str) -> pd.Series:
        if text in self.effects.columns:
            return as_it_is(self._frame, self.effects.columns[text], "the effects' variable")
        values = self._computed[text]
        if values.fields is not None:
            raise InputError(f"{text!r} gives several columns, but an effect needs one of labels")
        column = pd.Series(values.data, name=text)
        return column.astype(object).mask(values.unknown) if values.unknown.any() else column

    def slope(self, text: str) -> tuple[Any, tuple[str, ...]]:
        """A matrix with a column for each of the variable's fields, and their names."""
        values = self._computed[text]
        if values.is_categorical:
            raise InputError(
                f"a slope needs numbers, but {text!r} holds labels; for an effect of each, join it "
                "with ^, as in unit^month"
            )
        numbers = values.numbers()
        return numbers.reshape(len(numbers), -1), tuple(map(str, values.fields or ()))

    def unknown(self) -> Any:
        """The rows that lack some key or variable, or None if there are none."""
        texts = {k for each in self.effects.terms for k in each.keys if self.axis_named(k) is None}
        masks = [codes < 0 for text in sorted(texts) if (codes := self.key(text).codes).min() < 0]
        masks += [each.unknown for each in self._computed.values() if each.unknown.any()]
        return np.logical_or.reduce(masks) if masks else None

    def along(self, axis: int, values: Any, rows: Any) -> tuple[Any, int | None]:
        """Each period's or unit's value, and one of the `rows` that has another, if there is one.

        The values are codes or floats. Other rows give them only where those rows give none.
        """
        found, odd = self.layout.one_each(axis == UNITS, values, rows)
        floats, places = values.dtype.kind == "f", self.places(axis)
        if odd is not None and floats:  # It may differ only by rounding.
            used = slice(None) if rows is None else rows
            found[places[used]] = values[used]
            differs = abs(found[places] - values) > _ROUNDING * abs(values[used]).max()
            differs &= True if rows is None else rows
            odd = int(differs.argmax()) if differs.any() else None
        absent = np.isnan(found) if floats else found < 0
        if odd is None and rows is not None and absent.any():
            others = absent[places] & (~np.isnan(values) if floats else values >= 0)
            found[places[others]] = values[others]
        return found, odd


def _coded(column: pd.Series, n_threads: int) -> Key:
    try:
        codes, labels, _ = distinct(column, "effects'", n_threads).sorted()
    except InputError:  # Some label is missing.
        known = column.notna().to_numpy()
        codes = np.full(len(column), -1)
        codes[known], labels, _ = distinct(column[known], "effects'", n_threads).sorted()
    warn_of_lookalikes(labels, f"values of {column.name!r}")
    return Key(codes, labels)
