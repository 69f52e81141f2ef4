"""Which rows a call reads. The table tells, or else at most 30 runs on other sets of rows do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from phtt._formula.calls import Call, Data, differs, varies
from phtt._formula.table import ACROSS, POOL, ROW, TABLE, UNIT, Known, Reach, known_function
from phtt._formula.values import Values, any_of, as_values, taken

_TRIED_ALONE = 4  # Rows, units or columns, of each sort.


def from_table(known: Known, args: list[Any], options: dict[str, Any], unit: Any) -> Reach | None:
    """None if the table does not cover this use. `unit` is the column of units, if it is read."""
    first, *rest = *args, *options.values()
    if known.form == "keys" and rest and getattr(rest[0], "known", None) is TABLE["List"]:
        rest[:1] = rest[0].args
    # With these options a fill reads its neighbours, and a rank may break ties by their order.
    in_order = options.keys() & {"method", "limit"} or (known is TABLE[".rank()"] and args[1:])
    if in_order or not all(_is_covered(each, known) for each in rest):
        return None
    if known.reach is ROW:
        return ROW if isinstance(first, Values) or pd.api.types.is_scalar(first) else None
    grouped = isinstance(first, Call) and first.known is TABLE[".groupby()"] and first.reach is ROW
    if grouped and unit is not first.args[0] and unit in first.inputs():
        return UNIT
    is_column = isinstance(first, Values) and first.fields is None and not known.learns
    return POOL if known.reach is POOL and (grouped or is_column) else None


def _is_covered(argument: Any, known: Known) -> bool:
    """A list that is not looked up, or a function of the caller's, could bring in any rows."""
    if callable(argument):
        return getattr(known_function(argument), "reach", None) is ROW
    if known.form == "lookup":
        return not varies(argument)
    return isinstance(argument, Values) or pd.api.types.is_scalar(argument)


def probed(call: Call, data: Data, whole: Any, order: Any, unit_of: Any) -> Reach:
    """`whole` is the result, or a single statistic, on the rows in `order` of unit and period."""
    single = pd.api.types.is_scalar(whole)
    # A statistic such as a mean of zero is rounded beside the size of its inputs.
    size = max(map(_typical, data.values())) if single else _typical(whole)

    def agrees(rows: Any) -> bool:
        try:
            part = call.run(data, order[rows])
            if single:
                return not differs(as_values([part]).data, as_values([whole]).data, size).any()
            return not differs(as_values(part).data, taken(whole, rows), size).any()
        except Exception:  # Code that fails without the other rows depends on them.
            return False

    rng, units = np.random.default_rng(0), np.unique(unit_of[order], return_inverse=True)[1]
    shuffles = np.arange(len(order))[::-1], rng.permutation(len(order)), rng.permutation(len(order))
    if not all(map(agrees, shuffles)):
        return UNIT if not single and all(map(agrees, _whole_units(units))) else ACROSS
    if single:
        return POOL
    # Single rows: some at random, and those that a pooled rule would touch.
    gaps = np.flatnonzero(any_of([each.unknown for each in data])[order])
    sorts = shuffles[1], gaps, np.flatnonzero(np.diff(units)) + 1
    alone = [row for rows in sorts for row in rows[:_TRIED_ALONE]]
    for column in (whole, *(taken(each, order) for each in [*data.values()][:_TRIED_ALONE])):
        if column.ndim == 1 and column.dtype.kind in "fib":
            numbers = np.nan_to_num(pd.Series(column).to_numpy(float, na_value=np.nan))
            alone += [numbers.argmin(), numbers.argmax()]
    return ROW if all(map(agrees, [*_halves(shuffles[1]), *np.unique(alone)[:, None]])) else POOL


def _whole_units(units: Any) -> Iterator[Any]:
    """Sets of units in which each has other neighbours, halves of them, and a few alone."""
    shuffled = np.random.default_rng(0).permutation(units[-1] + 1)
    spaced = [shuffled[shuffled % step == first] for step in (2, 3) for first in range(step)]
    sets = filter(len, (*spaced, *_halves(shuffled), *shuffled[:_TRIED_ALONE, None]))
    return (np.flatnonzero(np.isin(units, some)) for some in sets)


def _halves(shuffled: Any) -> list[Any]:
    """The first half, the second, and one at random."""
    halves = *np.array_split(np.arange(len(shuffled)), 2), shuffled[: len(shuffled) // 2 + 1]
    return [np.sort(half) for half in halves if len(half)]


def _typical(data: Any) -> float:
    sizes = np.abs(np.asarray(data)) if data.dtype == np.float64 else np.zeros(1)
    return float(np.median(finite)) if len(finite := sizes[np.isfinite(sizes)]) else 0.0
