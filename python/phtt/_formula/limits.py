"""What a file's formula may be like, which its tree tells, and what it may compute when it is used.

The limits are far beyond any model's needs. They keep a short formula in a file from taking hours,
or all the memory. A new fit is not held to them, but it cannot be saved if it goes beyond.
"""

import ast
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, listed
from phtt._formula.learnt import Learnt
from phtt._formula.scope import NO_VALUE, Scope, names_read
from phtt._formula.syntax import Formula, Side, parse
from phtt._formula.table import ROW, TABLE, TYPES, Known, known_function
from phtt._formula.values import Values
from phtt._memory import has_room, refusal

UNKNOWN = "is not among the built-in formula functions"
_MOST_CHARACTERS = 100_000
_MOST_PRODUCTS = 40_000  # That are formed in expanding the terms, or in coding their categories.
_MOST_FACTORS = 20  # Of one term.
_MOST_NESTING = 100_000  # The sum of the depths of all nodes.
_MOST_COLUMNS = 1_000  # Of one polynomial, spline or hash.
_LONGEST_TEXT = 1_000
_MOST_PASSES = 10_000  # A pass handles as many values as there are rows,
_SHORTEST_PASS = 1_000  # or this many if there are fewer.
_KEYWORDS = """x data k contrasts levels spans_intercept base reference reverse backward scores
    names center scale rescale ddof degree raw df knots include_intercept lower_bound upper_bound
    constraints extrapolation lower upper a_min a_max min max decimals bins left right inclusive
    nan posinf neginf q value to_replace cond other skipna pct ascending method by observed dropna
    sort periods fill_value limit axis fill_method"""


def checked_formula(text: str, learnt: Learnt, constants: Mapping[str, Any]) -> Formula:
    """Raises unless the formula keeps to the table and the bounds, and agrees with `learnt`."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"it has over {_MOST_CHARACTERS:,} characters")
    formula, scope = parse(text, _MOST_PRODUCTS), Scope(learnt.columns, constants)
    nodes = scope.walk(formula)
    for node, step, _ in nodes:
        if not (step.known.stored if step else _is_plain(node, scope)):
            raise InputError(f"{ast.unparse(node)[:80]!r} {UNKNOWN}")
    terms = [term for term, _ in formula.regressors.terms]
    codings = sum(2 ** len(learnt.levels.keys() & term) for term in terms)
    if codings > _MOST_PRODUCTS or any(len(term) > _MOST_FACTORS for term in terms):
        raise InputError("its terms have too many factors")
    if sum(depth for *_, depth in nodes) > _MOST_NESTING:
        raise InputError("it is nested too deeply")
    steps = {formula.key(node): (node, step) for node, step, _ in nodes if step}
    if strays := [
        *learnt.columns.keys() - names_read(*formula.trees).keys(),
        *learnt.levels.keys() - formula.regressors.trees.keys(),
        *{*learnt.statistics, *learnt.pooled, *learnt.within_units} - steps.keys(),
    ]:
        raise InputError(f"it lacks {listed(strays)}, which the file describes")
    for key, (node, (known, args, options)) in steps.items():
        state, parts = learnt.statistics.get(key, {}), known.learns.split()
        may_be_raw = "alpha" in parts and ("raw" in options or len(args) > 2)
        if not parts or (not state and (may_be_raw or key in learnt.pooled)):
            continue
        needed = [] if options or args[1:] else parts[: 1 if known is TABLE["center"] else 2]
        lacks = state.keys() != set(parts) or any(state[part] is None for part in needed)
        if lacks and learnt.columns.keys() & names_read(node).keys():
            raise InputError(f"the file lacks the {listed(parts)} of {key!r}")
        if any(np.size(each) > 2 * _MOST_COLUMNS for each in state.values()):
            raise InputError(f"the file has too many numbers for {key!r}")
    return formula


def _is_plain(node: ast.expr, scope: Scope) -> bool:
    """Whether it is a column, a literal, a constant, a type or a function that a file may hold."""
    if isinstance(node, ast.Name) and any(node.id in names for names in (*scope, TYPES)):
        return True
    value = scope.constant(node)
    is_literal = isinstance(node, ast.Constant) or isinstance(value, float)
    return is_literal or (value is not NO_VALUE and getattr(known_function(value), "stored", False))


def require_names(side: Side, learnt: Learnt, names: list[str]) -> None:
    """Raises unless the terms could give columns with these names, in this order."""
    numeric = [term for term, _ in side.terms if term and not learnt.levels.keys() & term]
    single, given = {":".join(t).strip("`"): t for t in numeric}, {n.strip("`"): n for n in names}
    # Dummies and the columns of a matrix add brackets to their factors' names.
    others = [name for plain, name in given.items() if plain not in single]
    starts, joined = tuple(f + sign for f in side.trees for sign in ":["), "".join(others)
    if (
        [name for name in given if name in single] != [name for name in single if name in given]
        or not all("[" in name and name.startswith(starts) for name in others)
        or not all(name in given or any(f"{f}[" in joined for f in single[name]) for name in single)
    ):
        raise InputError(f"it does not give the file's variables, {listed(names)}")


class Limits:
    """Checks each call before it runs."""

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
        given = [*args, *options.values()]
        if known is TABLE["Subscript"] and isinstance(given[1], tuple):
            given[1:] = given[1]
        items = [[*islice(_items(v), _MOST_PASSES * _SHORTEST_PASS + self._pass)] for v in given]
        named = dict(zip(known.counts.split(), args[1:], strict=False)) | options
        counts = {name: _count(named.get(name)) for name in known.counts.split()}
        cells = _most_cells(known, given, items) * (1 + sum(counts.values()))
        if not all(0 <= count <= _MOST_COLUMNS for count in counts.values()):
            self.refuse(node, f"needs a fixed number of columns, up to {_MOST_COLUMNS:,}")
        if counts and not has_room(8 * cells):
            raise refusal(repr(ast.unparse(node)), 8 * cells, "Give it fewer columns")
        degrees = 1 + counts.get("degree", 0) * ("knots" in counts)  # A spline is built by degrees.
        self.spend(node, max(1, (cells * degrees + sum(map(len, items))) / self._pass))
        if why := _fault(known, given, items, options):
            self.refuse(node, why)
        return known.function(*args, **options, **ours)


def _fault(known: Known, given: list[Any], items: list[list[Any]], options: Any) -> str | None:
    chosen = known.choices is None or all(each in known.choices for each in given[1:])
    if not (known.stored and chosen and all(name in _KEYWORDS.split() for name in options)):
        return UNKNOWN
    joined = [v.unique() for v in given if known is TABLE["Add"] and type(v) is pd.Series]
    texts = (v for each in (*items, *joined) for v in each if isinstance(v, str | bytes))
    if max(map(len, texts), default=0) > _LONGEST_TEXT:
        return f"has a text of over {_LONGEST_TEXT:,} characters"
    repeats = known is TABLE["Mult"] and any(isinstance(each, list | tuple) for each in given)
    if repeats or not (known.text or _is_numeric(*given[: len(given) - len(options)])):
        return "computes with a non-number"
    return None


def _most_cells(known: Known, given: list[Any], items: list[list[Any]]) -> float:
    """No result has more values than its arguments have combinations.

    Columns are matched row by row, though, and so are matrices in a function by row.
    """
    if known is TABLE[".replace()"] or (known.function is np.isin and not _is_numeric(*given)):
        items = items[:2]  # These pass over the rows once for each value that they look for.
    elif known.form in ("own", "lookup", "keys") or known.counts:
        items = items[:1]
    arrays = [v for each in items for v in each if isinstance(v, np.ndarray | pd.Series)]
    by_row = known.reach is ROW
    sizes = {v.shape if v.ndim == 1 or by_row else k: v.size for k, v in enumerate(arrays)}
    return math.prod(float(max(size, 1)) for size in (*sizes.values(), *map(len, items)))


def _items(value: Any) -> Iterator[Any]:
    """The single values and the arrays within containers, however they are nested."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUS":
        yield from _items(value.tolist())
    elif isinstance(value, dict | list | tuple | set | frozenset) and value:
        for each in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from (each,) if type(each) in (int, float, str) else _items(each)
    else:
        grouped = isinstance(value, pd.api.typing.SeriesGroupBy)
        yield value.obj if grouped else value.data if isinstance(value, Values) else value


def _count(value: Any) -> Any:
    value = value.item() if getattr(value, "shape", None) == () else value
    return value if isinstance(value, int | float) else length_hint(value)


def _is_numeric(*values: Any) -> bool:
    """Dates count too. Text grows when it is multiplied, and so do Python's integers in arrays."""
    plain = (v.obj if isinstance(v, pd.api.typing.SeriesGroupBy) else v for v in values)
    arrays = (np.asarray(v) if isinstance(v, Sequence | type) else v for v in plain)
    dtypes = (each.dtype for each in arrays if hasattr(each, "dtype"))
    return all(dtype.kind in "fiubmM" or isinstance(dtype, pd.PeriodDtype) for dtype in dtypes)
