"""A function with columns among its arguments: the types it gets, and the gaps in its result."""

import ast
import operator as op
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phtt._formula.syntax import callee
from phtt._formula.table import TABLE, Known, Reach
from phtt._formula.values import Mask, Values, any_of, as_values, taken

# A comparison with a missing value is missing, but these ask whether a value is.
GAP_TESTS = {"isna", "isnull", "isnan", "notna", "notnull", "isfinite"}
_AND, _OR = {op.and_, np.logical_and}, {op.or_, np.logical_or}
_LOGIC = {*_AND, *_OR, op.xor, op.invert}
_KEEP_TYPES = {*_LOGIC, op.eq, op.ne, op.lt, op.le, op.gt, op.ge}
# Sums in another order differ by rounding: at most this share of the result's typical size.
_ROUNDING = 1e-9

Data = dict[Values, Any]  # Each input of a call, in the type in which the call gets it.


class Call(NamedTuple):
    """A call without a value for each row, such as x.groupby(g), may be the argument of another."""

    function: Callable[..., Any]
    args: list[Any]
    options: dict[str, Any]
    name: str  # As the formula calls it.
    is_method: bool
    known: Known | None = None
    reach: Reach | None = None  # None if only a probe can tell.

    def inputs(self) -> list[Values]:
        """The columns, level by level of the formula's tree. Stored digests rest on this order."""
        return list(dict.fromkeys(each for _, each in sorted(_inputs(self, 0), key=lambda p: p[0])))

    def run(self, data: Data, rows: Any) -> Any:
        return _given(self, {each: taken(values, rows) for each, values in data.items()})

    def attempt(self, rows: Any) -> tuple[Data, Any]:
        """The types that suit the function, and its result. Integers that overflow are floats."""
        failures = []
        for data in self._types():
            try:
                result = self.run(data, rows)
            except Exception as error:
                failures.append(error)
                continue
            floats = {each: each.numbers() for each in data if data[each].dtype == np.int64}
            if floats and getattr(getattr(result, "dtype", None), "kind", "O") in "iuf":
                with suppress(Exception):
                    wide = self.run(data | floats, rows)
                    if not np.allclose(np.asarray(result, float), wide, equal_nan=True):
                        return data | floats, wide
            return data, result
        raise failures[0]

    def _types(self) -> Iterator[Data]:
        """Booleans show their gaps to code that can take them, and count in a sum."""
        plain, first = {each: each.data for each in self.inputs()}, self.args[0]
        if self.name in (*GAP_TESTS, "nan_to_num", "add", "radd"):
            yield plain | {each: each.numbers() for each in plain if each.kind == "b"}
        elif self.is_method and getattr(first, "kind", "") == "b" and first.unknown.any():
            yield plain | {first: pd.Series(pd.arrays.BooleanArray(first.data, first.unknown))}
        yield plain
        yield {each: each.numbers() for each in plain}
        whole = (each for each in plain if each.kind == "f" and (each.data % 1 == 0).all())
        yield plain | {each: each.data.astype(np.int64) for each in whole}

    def gaps(self, data: Data, result: Values, rows: Any) -> Mask:
        """Where the `result` on the `rows` is NaN, or a comparison, for want of an input."""
        unknown: Mask = result.unknown & any_of([each.unknown for each in data])[rows]
        for each in (each for each in data if each.unknown.any() and self.name not in GAP_TESTS):
            own = each.unknown[rows]
            if data[each].dtype == bool:  # A gap matters if True and False give other results.
                flipped = self.run(data | {each: each.data ^ each.unknown}, rows)
                unknown |= own & differs(as_values(flipped).data, result.data)
            elif self.name in ("digitize", "searchsorted"):  # These compare, but give no boolean.
                unknown |= own
            elif each.kind != "b" and result.kind == "b":
                is_gap_test = (result.data == own).all() or (result.data != own).all()
                unknown |= own & (own.all() or not is_gap_test)
        return unknown


def elementwise(
    node: ast.expr, known: Known, run: Callable[..., Any], args: list[Any], of_0_2_0: bool
) -> Values | None:
    """An operator or a ufunc on whole arrays, else None. In arithmetic, all columns are floats."""
    function = known.function
    inputs = [each for each in args if isinstance(each, Values) and each.fields is None]
    booleans = sum(each.kind == "b" for each in inputs) == len(args)
    simple = len(inputs) + sum(map(pd.api.types.is_scalar, args)) == len(args)
    suits = booleans if function in _LOGIC else simple and known.form == "elementwise"
    if not (inputs and suits and len(args) == getattr(function, "nin", len(args))):
        return None
    if of_0_2_0 and booleans and known is TABLE["Add"]:  # It took "or", but for columns and lags.
        sides = ast.iter_child_nodes(node)
        if not any(isinstance(side, ast.Name) or callee(side) == "lag" for side in sides):
            return as_values(args[0].data | args[1].data).made_from(inputs)
    given = {each: each.data if function in _KEEP_TYPES else each.numbers() for each in inputs}
    values = as_values(run(*(given[x] if isinstance(x, Values) else x for x in args)))
    unknown = any_of([each.unknown for each in inputs])
    if function in _AND | _OR:
        # "True or missing" is True. A comparison's gap stays, unless the term tests for it.
        parts = list(ast.walk(node))
        if GAP_TESTS & {*map(callee, parts)} or ast.Compare not in map(type, parts):
            settled = [~each.unknown & (each.data == (function in _OR)) for each in inputs]
            unknown = unknown & ~any_of(settled)
    elif isinstance(function, np.ufunc):  # np.fmax, for one, fills gaps.
        unknown = unknown & values.unknown
    return values.made_from(inputs, unknown)


def _inputs(call: Call, depth: int) -> Iterator[tuple[int, Values]]:
    for k, each in enumerate([*call.args, *call.options.values()]):
        level = depth + (2 if (k == 0 and call.is_method) or k >= len(call.args) else 1)
        if varies(each):
            yield from _inputs(each, level) if isinstance(each, Call) else [(level, each)]


def _given(argument: Any, columns: Data) -> Any:
    if not isinstance(argument, Call):
        return columns[argument] if isinstance(argument, Values) else argument
    options = {name: _given(each, columns) for name, each in argument.options.items()}
    return argument.function(*[_given(each, columns) for each in argument.args], **options)


def varies(argument: Any) -> bool:
    """Whether it reads the rows, as opposed to a constant."""
    return isinstance(argument, Values | Call)


def differs(first: Any, second: Any, size: float = 0.0) -> Mask:
    """The rows that differ by more than the rounding of numbers of their own or this `size`."""
    if first.shape != second.shape:
        return np.ones(len(second), bool)
    if first.dtype.kind in "fib" and second.dtype.kind in "fib":
        first, second = np.asarray(first, float), np.asarray(second, float)
        same = np.isclose(first, second, _ROUNDING, _ROUNDING * size, equal_nan=True)
    else:
        first, second = np.asarray(first, object), np.asarray(second, object)
        try:
            same = first == second
        except ValueError:  # Some cells hold arrays.
            same = np.vectorize(np.array_equal, [bool])(first, second)
        same |= pd.isna(first) & pd.isna(second)
    return np.asarray(~same.reshape(len(first), -1).all(axis=1))
