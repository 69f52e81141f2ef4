"""What a formula's text shows of the other rows that it reads."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from phtt._errors import InputError
from phtt._formula.functions import CONSTANTS
from phtt._formula.probes import run
from phtt._formula.syntax import Formula


def _trees(formula: Formula) -> list[ast.expr]:
    return [*formula.outcome.trees.values(), *formula.regressors.trees.values()]


def is_row_wise(formula: Formula, context: Mapping[str, Any]) -> bool:
    """Whether the terms have only arithmetic and NumPy's elementwise functions."""
    names = {**CONSTANTS, **context}

    def function(node: ast.expr) -> Any:
        if isinstance(node, ast.Attribute) and names.get(getattr(node.value, "id", "")) is np:
            return getattr(np, node.attr, None)
        return names.get(getattr(node, "id", ""))

    def plain(node: ast.expr) -> bool:
        if isinstance(node, ast.BinOp):
            return not isinstance(node.op, ast.MatMult) and plain(node.left) and plain(node.right)
        if isinstance(node, ast.UnaryOp):
            return plain(node.operand)
        if isinstance(node, ast.Call):
            called = function(node.func)
            elementwise = isinstance(called, np.ufunc) and called.signature is None
            known = elementwise or called is CONSTANTS["I"]
            return known and not node.keywords and all(map(plain, node.args))
        if isinstance(node, ast.Name):
            return node.id not in context or np.isscalar(context[node.id])
        return isinstance(node, ast.Constant)

    return all(map(plain, _trees(formula)))


def longest_lag(formula: Formula, context: Mapping[str, Any]) -> int:
    """How many periods back `lag` and `diff` read."""

    def back(node: ast.AST) -> int:
        inner = max(map(back, ast.iter_child_nodes(node)), default=0)
        name = getattr(getattr(node, "func", None), "id", None)
        if not isinstance(node, ast.Call) or name not in ("lag", "diff"):
            return inner
        if callable(context.get(name)):
            return inner
        given = [*node.args[1:], *(each.value for each in node.keywords if each.arg == "k")]
        try:
            steps = run(given[0], {**CONSTANTS, **context}) if given else 1
        except NameError:
            steps = None
        if not isinstance(steps, Integral):
            raise InputError("in lag and diff, the number of periods must be a whole number")
        return inner + (max(int(steps), 0) if name == "diff" else int(steps))

    return max([0, *map(back, _trees(formula))])
