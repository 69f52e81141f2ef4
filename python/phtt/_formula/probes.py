"""Runs code of which nothing is known on other sets of rows, to find out what it depends on."""

from __future__ import annotations

import ast
import hashlib
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._formula.values import Mask, Values, any_of, widened

if TYPE_CHECKING:
    from phtt._tables.labels import Positions

# Sums in another order differ by rounding: at most this share of the result's typical size.
_ROUNDING = 1e-9
_ROWS_TRIED_ALONE = 4  # Of each sort.


class Reach(Enum):
    """The rows on which a row's value depends."""

    ROW = "its own"
    UNIT = "its unit's, in their order"
    POOL = "others, in any order"
    ACROSS = "other units', in their order"


def run(tree: ast.expr, names: Mapping[str, Any]) -> Any:
    code = compile(ast.fix_missing_locations(ast.Expression(tree)), "<formula>", "eval")
    return eval(code, dict(names))  # A formula is the caller's own code.


class Probe:
    """An expression and its inputs, which it gets as fresh Series, by unit and then by period."""

    def __init__(
        self, tree: ast.expr, constants: Mapping[str, Any], inputs: Mapping[str, Any], order: Any
    ) -> None:
        self._tree, self._constants, self._order = tree, constants, order
        self.inputs = inputs

    def replacing(self, inputs: Mapping[str, Any]) -> Probe:
        return Probe(self._tree, self._constants, {**self.inputs, **inputs}, self._order)

    def result(self, rows: Any = slice(None)) -> Any:
        """`rows` count in the order by unit and period."""
        taken = {name: _taken(data, self._order[rows]) for name, data in self.inputs.items()}
        return run(self._tree, {**self._constants, **taken})

    def is_order_free(self, statistic: Any) -> bool:
        whole = widened([statistic])[0]
        return all(
            not differs(widened([self.result(rows)])[0], whole, self._size()).any()
            for rows in self._shuffles()
        )

    def reach(self, whole: Any, unit_of: Positions, unknown: Mask) -> Reach:
        """`whole` is the widened result on all rows."""
        starts = np.flatnonzero(np.diff(unit_of[self._order])) + 1
        if not all(self._agrees(whole, rows) for rows in self._shuffles()):
            units = np.split(np.arange(len(whole)), starts)
            return Reach.UNIT if all(self._agrees(whole, rows) for rows in units) else Reach.ACROSS
        subsets = self._subsets(whole, starts, np.flatnonzero(unknown[self._order]))
        return Reach.ROW if all(self._agrees(whole, rows) for rows in subsets) else Reach.POOL

    def _size(self) -> float:
        """The largest input, beside which a statistic such as a mean of zero is rounded."""
        numbers = [data for data in self.inputs.values() if data.dtype == np.float64]
        return max((_typical(data) for data in numbers), default=0.0)

    def _shuffles(self) -> Iterator[Positions]:
        count = len(self._order)
        yield np.arange(count)[::-1]
        rng = np.random.default_rng(0)
        yield from (rng.permutation(count) for _ in range(2))

    def _subsets(self, whole: Any, starts: Positions, gaps: Positions) -> Iterator[Positions]:
        """Halves, and single rows: some at random, and those that a pooled rule would touch."""
        count = len(whole)
        rows = np.random.default_rng(0).permutation(count)
        yield from (half for half in np.array_split(np.arange(count), 2) if len(half))
        yield np.sort(rows[: count // 2 + 1])
        alone = [*rows[:_ROWS_TRIED_ALONE], *gaps[:_ROWS_TRIED_ALONE], *starts[:_ROWS_TRIED_ALONE]]
        for data in (whole, *(_taken(data, self._order) for data in self.inputs.values())):
            if data.ndim == 1 and data.dtype.kind in "fib":
                numbers = np.nan_to_num(pd.Series(data).to_numpy(float, na_value=np.nan))
                alone += [numbers.argmin(), numbers.argmax()]
        yield from np.unique(alone)[:, None]

    def _agrees(self, whole: Any, rows: Positions) -> bool:
        try:
            part = widened(self.result(rows))[0]
            return not differs(part, _taken(whole, rows), _typical(whole)).any()
        except Exception:  # Code that fails without the other rows depends on them.
            return False


def _taken(data: Any, rows: Positions) -> Any:
    if isinstance(data, np.ndarray):
        return pd.Series(data[rows], copy=False) if data.ndim == 1 else data[rows]
    return data.take(rows).reset_index(drop=True)


def _typical(data: Any) -> float:
    if data.dtype != np.float64:
        return 0.0
    sizes = np.abs(np.asarray(data))
    sizes = sizes[np.isfinite(sizes)]
    return float(np.median(sizes)) if len(sizes) else 0.0


def differs(first: Any, second: Any, size: float = 0.0) -> Mask:
    """The rows that differ by more than rounding."""
    if first.shape != second.shape:
        return np.ones(len(second), bool)
    if first.dtype.kind in "fib" and second.dtype.kind in "fib":
        first, second = np.asarray(first, float), np.asarray(second, float)
        same = np.isclose(first, second, _ROUNDING, _ROUNDING * size, equal_nan=True)
    else:
        first, second = np.asarray(first, object), np.asarray(second, object)
        same = (first == second) | (pd.isna(first) & pd.isna(second))
    return np.asarray(~same.reshape(len(first), -1).all(axis=1))


def digest(cells: Positions, order: Positions, inputs: list[Values]) -> str:
    """The same for the same rows and values, whatever their order and dtypes."""
    found = hashlib.sha256(cells[order].astype(np.int64).tobytes())
    if inputs:
        found.update(any_of([each.unknown for each in inputs])[order].tobytes())
    for each in inputs:
        frame = pd.DataFrame(_taken(each.numbers(), order))
        found.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return found.hexdigest()
