"""Evaluates a factor, from the leaves of its tree to the root.

Operators, NumPy's elementwise functions and our own functions are applied directly, in the table's
order of rows. Any other code is probed first.
"""

from __future__ import annotations

import ast
import copy
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phtt._errors import InputError
from phtt._formula.calls import GAP_TESTS, attempt, is_per_row, unknown_rows
from phtt._formula.functions import CONSTANTS, LEARNERS, OWN, SHIFTS
from phtt._formula.probes import Probe, Reach, digest, run
from phtt._formula.syntax import callee, names_in
from phtt._formula.values import Values, any_of, derived, widened

if TYPE_CHECKING:
    from phtt._formula.learnt import Learnt
    from phtt._tables.labels import Positions
    from phtt._time.layout import Layout

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: operator.invert,
}
_SCOPES = ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


class Evaluator:
    """Replaces each part of a tree by the name of its value."""

    def __init__(
        self,
        columns: Mapping[str, Values],
        context: Mapping[str, Any],
        layout: Layout,
        learnt: Learnt,
        purpose: str,
    ) -> None:
        """`purpose` is "fit", which fills `learnt`, or "predict" or "apply", which read it."""
        self._columns, self._context, self._layout = columns, context, layout
        self._learnt, self._purpose = learnt, purpose
        self._rows = dict(columns)
        self._constants = {**CONSTANTS, **context}
        self._needs_time_order = False

    def factor(self, text: str, tree: ast.expr) -> Values:
        if isinstance(tree, ast.Name) and tree.id in self._columns:
            return self._columns[tree.id]
        try:
            with np.errstate(all="ignore"):
                values = self._value(self._reduced(tree))
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:
            hint = "; pass your own names in context=" if isinstance(error, NameError) else ""
            raise InputError(f"cannot evaluate the formula at {text!r}: {error}{hint}") from error
        if not isinstance(values, Values):
            raise InputError(
                f"{text!r} does not give a value for each row from the data's columns; make it a "
                "column first"
            )
        return values

    @cached_property
    def _order(self) -> Positions:
        """By unit, then period. New rows may repeat a cell."""
        return np.argsort(self._layout.cells, kind="stable")

    def _named(self, value: Any) -> ast.Name:
        name = f"<{len(self._rows) + len(self._constants)}>"
        (self._rows if isinstance(value, Values) else self._constants)[name] = value
        return ast.Name(name, ast.Load())

    def _value(self, node: ast.expr) -> Any:
        """`Values` or a constant; the node itself if it is neither."""
        if isinstance(node, ast.Name) and node.id in self._rows:
            return self._rows[node.id]
        if isinstance(node, ast.Name) and node.id in self._constants:
            return self._constants[node.id]
        if isinstance(node, ast.Constant):
            return node.value
        return node if self._inputs(node) else run(node, self._constants)

    def _inputs(self, node: ast.AST) -> dict[str, Values]:
        return {name: self._rows[name] for name in names_in(node) if name in self._rows}

    def _reduced(self, node: Any) -> Any:
        if not isinstance(node, ast.AST) or isinstance(node, ast.Name | ast.Constant):
            return node
        if isinstance(node, _SCOPES):
            return node if isinstance(node, ast.Lambda) else self._probed(node, node)
        tree = copy.copy(node)
        for field, child in ast.iter_fields(node):
            if field == "func" and isinstance(child, ast.Name):
                tree.func = self._function(child.id)  # type: ignore[attr-defined]
            elif field == "func" and isinstance(child, ast.Attribute):
                method = ast.Attribute(self._reduced(child.value), child.attr, ast.Load())
                tree.func = method  # type: ignore[attr-defined]
            elif isinstance(child, list):
                setattr(tree, field, [self._reduced(each) for each in child])
            else:
                setattr(tree, field, self._reduced(child))
        parts = ast.List | ast.Tuple | ast.Dict | ast.Starred | ast.Slice | ast.FormattedValue
        function = getattr(getattr(node, "func", None), "id", "")
        if function in OWN and function not in self._context and not self._inputs(tree):
            raise InputError(f"{ast.unparse(node)!r} reads no column; give it one")
        if isinstance(tree, ast.Subscript) and (column := self._column(tree)) is not None:
            return self._named(column)
        if not isinstance(tree, ast.expr) or isinstance(tree, parts) or not self._inputs(tree):
            return tree
        values = (
            self._call(node, tree) if isinstance(tree, ast.Call) else self._operator(node, tree)
        )
        return self._probed(node, tree) if values is None else self._named(values)

    def _function(self, name: str) -> ast.Name:
        """A column or a constant of the same name does not hide a function."""
        for names in (self._context, CONSTANTS):
            if callable(names.get(name)):
                return self._named(names[name])
        return ast.Name(name, ast.Load())

    def _column(self, tree: ast.Subscript) -> Values | None:
        """One column of a matrix by its name, as in bs(x, df=4)[1]."""
        matrix = self._rows.get(getattr(tree.value, "id", ""))
        name = tree.slice.value if isinstance(tree.slice, ast.Constant) else None
        if matrix is None or matrix.fields is None or name not in matrix.fields:
            return None
        return derived(matrix.data[:, matrix.fields.index(name)], matrix.unknown, [matrix])

    def _operator(self, node: ast.AST, tree: ast.expr) -> Values | None:
        if isinstance(tree, ast.BinOp):
            kind, nodes = type(tree.op), [tree.left, tree.right]
        elif isinstance(tree, ast.UnaryOp):
            kind, nodes = type(tree.op), [tree.operand]  # type: ignore[assignment]
        elif isinstance(tree, ast.Compare) and len(tree.ops) == 1:
            kind, nodes = type(tree.ops[0]), [tree.left, *tree.comparators]  # type: ignore[assignment]
        else:
            return None
        operands = [self._value(each) for each in nodes]
        inputs = [each for each in operands if isinstance(each, Values)]
        if not _are_elementwise(operands):
            return None
        booleans = all(getattr(each, "kind", "") == "b" for each in operands)
        # NumPy's sum of two conditions is their "or". Columns of booleans count as 0 and 1.
        either = (
            kind is ast.Add
            and booleans
            and not any(
                isinstance(child, ast.Name) or callee(child) == "lag"
                for child in ast.iter_child_nodes(node)
            )
        )
        if kind in _COMPARISONS or (kind in _LOGIC and booleans) or either:
            function = (_COMPARISONS | _LOGIC | _ARITHMETIC)[kind]
            result = function(*(x.data if isinstance(x, Values) else x for x in operands))
        elif kind in _ARITHMETIC:
            result = _ARITHMETIC[kind](*map(_numbers, operands))
        else:
            return None
        unknown = any_of([each.unknown for each in inputs])
        if kind in (ast.BitAnd, ast.BitOr) and _may_settle_gaps(node):
            settled = [~each.unknown & (each.data == (kind is ast.BitOr)) for each in inputs]
            unknown = unknown & ~any_of(settled)
        return derived(widened(result)[0], unknown, inputs)

    def _call(self, node: Any, tree: ast.Call) -> Values | None:
        if self._inputs(tree.func) or any(isinstance(each, ast.Starred) for each in tree.args):
            return None
        function = self._value(tree.func)
        args = [self._value(each) for each in tree.args]
        options = {str(each.arg): self._value(each.value) for each in tree.keywords}
        if [getattr(each, "kind", "") for each in args] == ["b", "b"] and not options:
            for ufunc, sign in ((np.logical_and, ast.BitAnd()), (np.logical_or, ast.BitOr())):
                if function is ufunc:
                    return self._operator(node, ast.BinOp(tree.args[0], sign, tree.args[1]))
        if any(function is own for own in OWN.values()):
            if any(isinstance(each, ast.AST) for each in (*args, *options.values())):
                raise InputError(
                    f"the arguments of {ast.unparse(node)!r} must be constants, or have one value "
                    "for each row of the data"
                )
            if function in SHIFTS:
                self._require_time_order("a formula with lag or diff")
            return function(self._layout, *args, **options)  # type: ignore[no-any-return]
        if any(function is learner for learner in LEARNERS) and args:
            rest = [*args[1:], *options.values()]
            if isinstance(args[0], Values) and not any(
                isinstance(each, ast.AST | Values) for each in rest
            ):
                return self._learn(ast.unparse(node), function, args[0], args[1:], options)
        if (
            isinstance(function, np.ufunc)
            and (function.signature, function.nout, function.nin) == (None, 1, len(args))
            and "d" * len(args) + "->d" in function.types
            and function.__name__ not in GAP_TESTS
            and not options
            and _are_elementwise(args)
        ):
            inputs = [each for each in args if isinstance(each, Values)]
            data, missing, _ = widened(function(*map(_numbers, args)))
            return derived(data, missing & any_of([each.unknown for each in inputs]), inputs)
        return None

    def _require_time_order(self, what: str) -> None:
        if not self._needs_time_order and self._purpose != "predict":
            self._layout.timeline.require(what)
        self._needs_time_order = True

    def _learn(self, key: str, function: Any, x: Values, args: Any, options: Any) -> Values:
        """A scaling or a spline, of the rows that have a value."""
        numbers = np.asarray(x.numbers(), float)
        rows = self._order[np.isfinite(numbers.reshape(len(numbers), -1)).all(axis=1)[self._order]]
        state = copy.deepcopy(self._learnt.statistics.get(key, {}))
        given = numbers[rows] if len(rows) else numbers
        found, _, fields = widened(function(given, *args, _state=state, **options))
        if state and self._purpose == "fit":
            self._learnt.statistics[key] = state
        data = np.full((len(numbers), *found.shape[1:]), np.nan)
        data[rows] = found[: len(rows)]
        return derived(data, x.unknown, [x], fields)

    def _probed(self, node: Any, tree: Any) -> Any:
        """The name of the value. A step such as x.groupby(g) has none, and stays a tree."""
        key, inputs, order = ast.unparse(node), self._inputs(tree), self._order
        if not inputs:
            return tree
        if key in self._learnt.statistics:
            return self._named(self._learnt.statistics[key])
        probe = Probe(tree, self._constants, {k: each.data for k, each in inputs.items()}, order)
        with warnings.catch_warnings():  # The result is checked, and the probes are not the user's.
            warnings.simplefilter("ignore")
            probe, result = attempt(probe, tree, callee(node), inputs)
            if pd.api.types.is_scalar(result):
                if not probe.is_order_free(result):
                    raise _across_units(key)
                if self._purpose != "fit":
                    raise _not_kept(key, self._purpose)
                self._learnt.statistics[key] = result
                return self._named(result)
            if not is_per_row(result, len(order)):
                return tree
            data, missing, fields = widened(result)
            gaps = any_of([each.unknown for each in inputs.values()])
            reach = probe.reach(data, self._layout.unit_of, gaps)
            unknown = unknown_rows(probe, callee(node), inputs, result, order)
        if reach is Reach.ACROSS:
            raise _across_units(key)
        if reach is Reach.UNIT:
            self._require_time_order(repr(key))
            unknown = unknown | missing
        self._note(key, reach, list(inputs.values()))
        ordered = Values(data, unknown, np.zeros_like(unknown)).moved(np.argsort(order))
        return self._named(derived(ordered.data, ordered.unknown, list(inputs.values()), fields))

    def _note(self, key: str, reach: Reach, inputs: list[Values]) -> None:
        """Code that read other rows may run again only on the same rows."""
        learnt = self._learnt
        checks = [(learnt.pooled, Reach.POOL, inputs)]
        if self._purpose != "apply":  # A chunk has the whole of its units.
            checks.append((learnt.within_units, Reach.UNIT, []))
        for digests, kind, read in checks:
            if reach is kind or key in digests:
                found = digest(self._layout.cells, self._order, read)
                if self._purpose == "fit":
                    digests[key] = found
                elif digests.get(key) != found:
                    raise _not_kept(key, self._purpose)


def _may_settle_gaps(node: ast.AST) -> bool:
    """Whether "True or missing" is True. A comparison's gap stays, unless the term tests for it."""
    parts = list(ast.walk(node))
    compares = any(isinstance(part, ast.Compare) for part in parts)
    return not compares or any(callee(part) in GAP_TESTS for part in parts)


def _are_elementwise(operands: list[Any]) -> bool:
    return all(
        each.fields is None if isinstance(each, Values) else pd.api.types.is_scalar(each)
        for each in operands
    )


def _numbers(operand: Any) -> Any:
    return operand.numbers() if isinstance(operand, Values) else operand


def _across_units(expression: str) -> InputError:
    return InputError(
        f"{expression!r} depends on the order of the rows, and would run across units; use "
        "lag(x, k) or diff(x), group by the unit as in x.groupby(unit).cummax(), or make it a "
        "column first"
    )


def _not_kept(expression: str, purpose: str) -> InputError:
    return InputError(
        f"{expression!r} depends on other rows, and {purpose} cannot reuse what it read in the "
        "fitted data; make it a column before the fit, or use center(x) or scale(x)"
    )
