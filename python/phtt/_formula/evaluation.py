"""Computes a formula's factors, from the leaves of each tree to its root.

A node's value is a constant, `Values`, or a `Call` that has no value for each row.
"""

import ast
import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from phtt._errors import InputError, muted
from phtt._formula.calls import Call, differs, elementwise, varies
from phtt._formula.coding import require_defined
from phtt._formula.columns import conformed, described
from phtt._formula.learnt import Learnt, not_kept
from phtt._formula.limits import UNKNOWN, Limits
from phtt._formula.outside import python_call
from phtt._formula.reach import from_table, probed
from phtt._formula.scope import NO_VALUE, Scope, names_read
from phtt._formula.syntax import Formula, Side, StoredText, callee
from phtt._formula.table import ACROSS, NAMES, POOL, ROW, TABLE, UNIT, Known, checked_steps
from phtt._formula.values import Values, as_values
from phtt._tables.columns import as_it_is, by_position
from phtt._time.layout import Layout


@dataclass
class Evaluator:
    formula: Formula
    frame: pd.DataFrame
    layout: Layout
    context: Mapping[str, Any]
    learnt: Learnt
    purpose: str = "fit"  # Which fills `learnt`. "predict" and "apply" read it.

    def __post_init__(self) -> None:
        formula, predicts = self.formula, self.purpose == "predict"
        names = names_read(*(formula.predictors if predicts else formula.trees))
        frame, kinds, known = self.frame, self.learnt.columns, {*NAMES, *self.context}
        self._columns: dict[str, Values] = {}
        read = partial(as_it_is, frame, role="the variable")
        for name, use in names.items():
            if self.purpose != "fit":
                if name in kinds:
                    self._columns[name] = conformed(
                        by_position(read(name)), kinds[name], self.layout
                    )
            elif name not in known or name in frame.columns or name in frame.index.names:
                found = described(read(name), use, self.layout, formula.is_of_0_2_0)
                self._columns[name], kinds[name] = found
        self._scope = Scope(self._columns, self.context)
        self._has_time_order = predicts  # The fit has checked it.
        self.limits = Limits(len(self.layout.unit_of), isinstance(formula.text, StoredText))
        # The rows for which a lag reads a period of the panel, but finds no row there.
        self.without_history = self.layout.no_rows

    def factors(self, side: Side) -> dict[str, Values]:
        factors = {}
        for text, tree in side.trees.items():
            is_column = isinstance(tree, ast.Name) and tree.id in self._columns
            values = factors[text] = self._value(tree) if is_column else self._guarded(text, tree)
            if not isinstance(values, Values):
                raise InputError(
                    f"{text!r} does not give a value for each row from the data's columns; make it "
                    "a column first"
                )
            if values.kind == "O" or not is_column:  # Numbers were checked as they were read.
                require_defined(text, values, self.layout)
        return factors

    def is_by_element(self) -> bool:
        """Whether the terms have only numbers, operators and NumPy's elementwise functions."""
        return all(each.kind in "fi" for each in self._columns.values()) and all(
            step.known.form == "elementwise" or step.known is TABLE["I"]
            if step
            else getattr(node, "id", "") in self._columns or np.isscalar(self._scope.constant(node))
            for node, step, _ in self._scope.walk(self.formula)
        )

    def longest_lag(self, node: ast.AST) -> int:
        """How many periods back `lag` and `diff` read."""
        inner = max(map(self.longest_lag, ast.iter_child_nodes(node)), default=0)
        step = self._scope.step(node) if isinstance(node, ast.Call) else None
        if step is None or step.known.reach is not UNIT:
            return inner
        k = [*step.args[1:], step.options.get("k", ast.Constant(1))][0]
        steps = checked_steps(self._guarded(ast.unparse(node), k))
        return inner + (steps if step.known is TABLE["lag"] else max(steps, 0))

    def _guarded(self, text: str, tree: ast.expr) -> Any:
        try:
            with np.errstate(all="ignore"), muted():  # The result is checked instead.
                return self._value(tree)
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:
            hint = "; pass your own names in context=" if isinstance(error, NameError) else ""
            raise InputError(f"cannot evaluate the formula at {text!r}: {error}{hint}") from error

    @cached_property
    def _order(self) -> Any:
        """The rows by unit, then period. New rows may repeat a cell."""
        return np.argsort(self.layout.cells, kind="stable")

    def _value(self, node: ast.expr, called: bool = False) -> Any:
        if (constant := self._scope.constant(node, called)) is not NO_VALUE:
            return constant
        if isinstance(node, ast.Name):
            if node.id not in self._columns:
                raise NameError(f"name {node.id!r} is not defined")
            return self._columns[node.id]
        if (step := self._scope.step(node)) is None:
            self.limits.refuse(node, UNKNOWN)
            return self._result(node, python_call(node, self._value, self._scope))
        options = {name: self._value(each) for name, each in step.options.items()}
        return self._step(node, step.known, list(map(self._value, step.args)), options)

    def _step(self, node: ast.expr, known: Known, args: list[Any], options: dict[str, Any]) -> Any:
        run = partial(self.limits.run, node, known)
        varying = [each for each in (*args, *options.values()) if varies(each)]
        if known.form == "own":
            if {*map(type, varying)} != {Values}:
                raise InputError(f"{ast.unparse(node)!r} needs a column, with a value for each row")
            return run({"earlier": self._earlier} if known.reach is UNIT else {}, *args, **options)
        first = args[0] if args and isinstance(args[0], Values) else None
        if known.learns and first and len(varying) == 1:
            return self._learn(self.formula.key(node), run, args, options)
        fields = first.fields if first and first.fields and known is TABLE["Subscript"] else ()
        if first and fields and isinstance(args[1], int | str) and args[1] in fields:  # bs(x, 4)[1]
            return as_values(first.data[:, fields.index(args[1])]).made_from([first])
        of_0_2_0 = self.formula.is_of_0_2_0
        if known is TABLE[".pct_change()"] and len(args) < 3 and not of_0_2_0:
            options = {"fill_method": None} | options  # pandas 2 would fill the gaps first.
        function = known.function if known.form == "list" else partial(run, {})
        if not options and (values := elementwise(node, known, function, args, of_0_2_0)):
            return values
        unit = self._columns.get(self.layout.units.name)
        reach = from_table(known, args, options, unit) if varying else None
        is_method = isinstance(node, ast.Call) and len(args) > len(node.args)
        call = Call(function, args, options, callee(node), is_method, known, reach)
        return call if varying and known.form in ("keys", "list") else self._result(node, call)

    def _earlier(self, steps: int) -> Any:
        self._require_time_order("a formula with lag or diff")
        rows = self.layout.rows_before(steps)
        if self.purpose == "predict":
            in_panel = self.layout.timeline.before(steps)[self.layout.period_of] >= 0
            self.without_history = self.without_history | (in_panel & (rows < 0))
        return rows

    def _require_time_order(self, what: str) -> None:
        if not self._has_time_order:
            self.layout.timeline.require(what)
        self._has_time_order = True

    def _learn(self, key: str, run: Any, args: list[Any], options: dict[str, Any]) -> Values:
        """A scaling or a spline, of the rows that have a value."""
        numbers, kept = np.asarray(args[0].numbers(), float), self.learnt.statistics.get(key, {})
        rows = self._order[np.isfinite(numbers.reshape(len(numbers), -1)).all(axis=1)[self._order]]
        state, given = copy.deepcopy(kept), numbers[rows] if len(rows) else numbers
        found = as_values(run({"_state": state}, given, *args[1:], **options))
        if repr(state) != repr(kept):
            self._keep(key, state)
        data = np.full((len(numbers), *found.data.shape[1:]), np.nan)
        data[rows] = found.data[: len(rows)]
        return replace(found, data=data).made_from(args[:1])

    def _keep(self, key: str, statistic: Any) -> Any:
        if self.purpose != "fit":
            raise not_kept(key, self.purpose)
        return self.learnt.statistics.setdefault(key, statistic)

    def _result(self, node: ast.expr, call: Call) -> Any:
        """A constant, `Values`, or the call itself if it gives neither."""
        if not (inputs := call.inputs()):
            return call.run({}, None)
        if (key := self.formula.key(node)) in self.learnt.statistics:
            return self.learnt.statistics[key]
        reach, unit_of = call.reach, self.layout.unit_of
        rows = np.arange(len(unit_of)) if reach is ROW else self._order
        data, result = call.attempt(rows)
        if pd.api.types.is_scalar(result):
            if reach is not POOL and probed(call, data, result, rows, unit_of) is ACROSS:
                raise _across_units(key)
            return self._keep(key, result)
        if not _is_per_row(result, len(rows)):
            return call
        values, in_time = as_values(result), call.known is None or call.known.reach is not POOL
        # A call that changes nothing, such as a fill without gaps, may not need the other rows.
        unchanged = (not differs(values.data, each.moved(rows).data).any() for each in inputs)
        if reach is None or (reach is not ROW and any(unchanged)):
            reach, in_time = probed(call, data, values.data, rows, unit_of), True
        if reach is ACROSS:
            raise _across_units(key)
        unknown = call.gaps(data, values, rows)
        if reach is UNIT and in_time:
            self._require_time_order(repr(key))
            unknown |= values.unknown
        self.learnt.note_rows(key, reach, inputs, self.layout.cells, self.purpose)
        values = replace(values, unknown=unknown).moved(np.argsort(rows, kind="stable"))
        return values.made_from(inputs, values.unknown)


def _is_per_row(result: Any, rows: int) -> bool:
    if isinstance(result, pd.Series | pd.DataFrame):
        return bool(result.index.equals(pd.RangeIndex(rows)))
    arrays = np.ndarray | pd.Index | pd.api.extensions.ExtensionArray | list
    return isinstance(result, arrays) and np.ndim(result) in (1, 2) and len(result) == rows


def _across_units(expression: str) -> InputError:
    return InputError(
        f"{expression!r} depends on the order of the rows, and would run across units; use "
        "lag(x, k) or diff(x), group by the unit as in x.groupby(unit).cummax(), or make it a "
        "column first"
    )
