"""What a stored formula may compute. Each call is checked before it runs.

The limits are far beyond any model's needs. They keep a short formula in a file from taking hours,
or all the memory. A new fit is not held to them, but it cannot be saved if it goes beyond.
"""

import ast
import math
from collections.abc import Iterator
from itertools import islice
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._formula.table import ROW, TABLE, Known
from phtt._formula.values import Values
from phtt._memory import has_room, refusal

UNKNOWN = "is not among the built-in formula functions"
MOST_COLUMNS = 1_000  # Of one polynomial, spline or hash.
_LONGEST_TEXT = 1_000
_MOST_PASSES = 10_000  # A pass handles as many values as there are rows,
_SHORTEST_PASS = 1_000  # or this many if there are fewer.
_KEYWORDS = """x data k contrasts levels spans_intercept base reference reverse backward scores
    names center scale rescale ddof degree raw df knots include_intercept lower_bound upper_bound
    constraints extrapolation lower upper a_min a_max min max decimals bins left right inclusive
    nan posinf neginf q value to_replace cond other skipna pct ascending method by observed dropna
    sort periods fill_value limit axis fill_method"""


class Limits:
    def __init__(self, rows: int, enforced: bool) -> None:
        self._pass, self._enforced, self._passes = max(rows, _SHORTEST_PASS), enforced, 0.0
        self.fault: str | None = None  # Of the first step beyond the limits.

    def refuse(self, node: ast.AST, why: str) -> None:
        self.fault = self.fault or f"{ast.unparse(node)[:80]!r} {why}"
        if self._enforced:
            raise InputError(f"the stored formula is refused: {self.fault}")

    def spend(self, node: ast.AST, passes: float) -> None:
        self._passes += passes
        if self.fault or self._passes > _MOST_PASSES:
            self.refuse(node, f"takes the formula beyond {_MOST_PASSES:,} passes over the rows")

    def run(self, node: ast.AST, known: Known, ours: Any, /, *args: Any, **options: Any) -> Any:
        """Calls the function with the formula's arguments, and with the keywords in `ours`."""
        if not known.text:  # NumPy would compute with a larger integer exactly, for hours.
            args = tuple(float(v) if type(v) is int and abs(v) >= 2**63 else v for v in args)
        self.spend(node, max(1, self._cost(node, known, args, options)))
        return known.function(*args, **options, **ours)

    def _cost(self, node: ast.AST, known: Known, args: Any, options: dict[str, Any]) -> float:
        given = [*args, *options.values()]
        if known is TABLE["Subscript"] and isinstance(given[1], tuple):
            given[1:] = given[1]
        items = [[*islice(_items(v), _MOST_PASSES * _SHORTEST_PASS + self._pass)] for v in given]
        joined = [v for v in given if known is TABLE["Add"] and getattr(v, "dtype", "") == "O"]
        texts = (v for each in (*items, *joined) for v in each if isinstance(v, str | bytes))
        named = dict(zip(known.counts.split(), args[1:], strict=False)) | options
        counts = {name: _count(named.get(name)) for name in known.counts.split()}
        choices = [v in known.choices for v in given[1:]] if known.choices is not None else []
        if not (known.stored and options.keys() <= set(_KEYWORDS.split()) and all(choices)):
            self.refuse(node, UNKNOWN)
        elif max(map(len, texts), default=0) > _LONGEST_TEXT:
            self.refuse(node, f"has a text of over {_LONGEST_TEXT:,} characters")
        elif not (known.text or all(_is_number(v) for each in items[: len(args)] for v in each)):
            self.refuse(node, "computes with what is not a number")
        elif known is TABLE["Mult"] and any(isinstance(each, list | tuple) for each in args):
            self.refuse(node, "repeats a list")
        elif not all(0 <= count <= MOST_COLUMNS for count in counts.values()):
            self.refuse(node, f"needs a fixed number of columns, up to {MOST_COLUMNS:,}")
        # No result has more values than its arguments have combinations. Columns are matched row
        # by row, though, and so are matrices in a function by row.
        combined = items[:1] if known.form in ("own", "lookup", "keys") or counts else items
        arrays = [v for each in combined for v in each if isinstance(v, np.ndarray | pd.Series)]
        sizes = {
            v.shape if v.ndim == 1 or known.reach is ROW else k: v.size
            for k, v in enumerate(arrays)
        }
        cells = math.prod(float(max(n, 1)) for n in (*sizes.values(), *map(len, combined)))
        cells *= 1 + sum(counts.values())
        if counts and not has_room(8 * cells):
            raise refusal(repr(ast.unparse(node)), 8 * cells, "Give it fewer columns")
        cells *= 1 + counts.get("degree", 0) * ("knots" in counts)
        return float(cells + sum(map(len, items))) / self._pass


def _items(value: Any) -> Iterator[Any]:
    """The single values and the arrays within containers, however they are nested."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUS":
        yield from _items([object, value.tolist()])  # The type marks it as no array of numbers.
    elif isinstance(value, dict | list | tuple | set | frozenset) and value:
        for each in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from (each,) if type(each) in (int, float, str) else _items(each)
    else:
        grouped = isinstance(value, pd.api.typing.SeriesGroupBy)
        yield value.obj if grouped else value.data if isinstance(value, Values) else value


def _count(value: Any) -> Any:
    value = value.item() if getattr(value, "shape", None) == () else value
    return value if isinstance(value, int | float) else length_hint(value)


def _is_number(value: Any) -> bool:
    """Dates count too. Text grows when it is multiplied, and so do Python's integers in arrays."""
    if dtype := getattr(value, "dtype", None):
        return dtype.kind in "fiubmM" or isinstance(dtype, pd.PeriodDtype)
    return abs(value) < 2**63 if type(value) is int else not isinstance(value, str | bytes | type)
