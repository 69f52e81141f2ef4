"""What a formula's terms do with the columns: which they read, and where they cannot be known."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform
from numpy.typing import NDArray

from phtt._data.frames import Layout
from phtt._errors import InputError

Mask = NDArray[np.bool_]

SHIFTS = ("lag", "diff")
# With one of these, a term has a value even where its input has none.
_FILLERS = {"fillna", "nan_to_num", "isna", "isnull", "isnan", "notna", "notnull"}
# Beside NumPy's elementwise functions, the calls whose value for a unit depends on it alone.
_UNITWISE = {
    "",
    "I",
    "C",
    "Treatment",
    "Sum",
    "exp10",
    "where",
    "clip",
    "round",
    "astype",
    "isin",
    "between",
    *SHIFTS,
    *_FILLERS,
}
_FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs, "sin": np.sin, "cos": np.cos}


class Formula:
    """A parsed `outcome ~ terms`."""

    def __init__(self, text: str) -> None:
        try:
            self.parsed = formulaic.Formula(text)
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            reason = str(error).splitlines()[0]
            if reason.startswith("The `.` operator"):
                reason = "'.' is not supported, so name each regressor"
            raise InputError(f"cannot read the formula {text!r}: {reason}") from error
        sides: list[Any] = [getattr(self.parsed, side, None) for side in ("lhs", "rhs")]
        if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
            raise InputError(
                f"the formula must read 'outcome ~ terms', with no '|' part (fixed effects go in "
                f"additive_effects); got {text!r}"
            )
        self.text = text
        self.outcome, self.regressors = (
            {factor.expr: _tree(factor) for term in side for factor in term.factors}
            for side in sides
        )

    def calls(self) -> set[str]:
        """The names of all functions and methods that the formula calls."""
        trees = [*self.outcome.values(), *self.regressors.values()]
        return {_callee(node) for tree in trees for node in ast.walk(tree)} - {""}


parse = lru_cache(maxsize=256)(Formula)


def _tree(factor: Any) -> ast.expr:
    """The factor as a Python expression, with every quoted column as a plain name."""
    if factor.eval_method.value == "lookup":
        return ast.Name(factor.expr)

    class Unquote(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            if _callee(node) == "Q" and node.args and isinstance(node.args[0], ast.Constant):
                return ast.Name(str(node.args[0].value))
            return self.generic_visit(node)

    source = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", factor.expr)
    try:
        tree: ast.expr = Unquote().visit(ast.parse(source.strip(), mode="eval").body)
    except SyntaxError as error:
        raise InputError(f"cannot read the term {factor.expr!r}: {error.msg}") from error
    return tree


def _callee(node: ast.AST) -> str:
    if not isinstance(node, ast.Call):
        return ""
    return str(getattr(node.func, "id", None) or getattr(node.func, "attr", ""))


def _operands(node: ast.AST) -> Iterator[ast.AST]:
    """The children that carry data, so not a function's name."""
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.Call) and child is node.func and isinstance(child, ast.Name)):
            yield child


def columns_read(node: ast.AST, as_labels: bool = False) -> Iterator[tuple[str, bool]]:
    """Each name in an expression, and whether it serves only as labels, as in C(x) or x == 'a'."""
    if isinstance(node, ast.Name):
        yield node.id, as_labels
    labels = _callee(node) == "C" or isinstance(node, ast.Compare | ast.Attribute)
    for child in _operands(node):
        yield from columns_read(child, labels or (as_labels and _callee(node) == "lag"))


def names_read(trees: Mapping[str, ast.expr]) -> dict[str, bool]:
    """The names that the terms read, and whether each serves only as labels."""
    names: dict[str, bool] = {}
    for tree in trees.values():
        for name, as_labels in columns_read(tree):
            names[name] = names.get(name, True) and as_labels
    return names


def is_plain_category(node: ast.AST) -> bool:
    """Whether the expression's values are a column's own: x, C(x) or lag(x)."""
    if isinstance(node, ast.Call) and _callee(node) in ("C", "lag") and node.args:
        return is_plain_category(node.args[0])
    return isinstance(node, ast.Name)


def is_builtin(name: str) -> bool:
    return name in TRANSFORMS or name in _FUNCTIONS or name in ("int", "float", "bool", "str")


def unknown_rows(node: ast.AST, missing: Mapping[str, Mask], layout: Layout) -> Mask:
    """Where an expression has no value because an input has none, or a lag has no row."""
    unknown = np.zeros(len(layout.unit_of), bool)
    if isinstance(node, ast.Name):
        return missing.get(node.id, unknown)
    if _callee(node) in _FILLERS:
        return unknown
    for child in _operands(node):
        if isinstance(child, ast.expr | ast.keyword):
            unknown = unknown | unknown_rows(child, missing, layout)
    if isinstance(node, ast.Call) and _callee(node) in SHIFTS:
        before = layout.rows_before(_steps(node))
        earlier: Mask = (before < 0) | unknown[before]
        return earlier if _callee(node) == "lag" else earlier | unknown
    return unknown


def _steps(call: ast.Call) -> int:
    given = [*call.args[1:], *(keyword.value for keyword in call.keywords if keyword.arg == "k")]
    try:
        steps = ast.literal_eval(given[0]) if given else 1
    except ValueError:
        steps = None
    if type(steps) is not int or abs(steps) > 10**9:
        raise InputError(f"in {ast.unparse(call)}, the number of periods must be a whole number")
    return steps


def require_within_units(formula: Formula) -> None:
    """Refuse the methods that would run down the rows from one unit into the next."""
    leaky = {
        "shift",
        "diff",
        "pct_change",
        "cumsum",
        "cumprod",
        "rolling",
        "ffill",
        "bfill",
        "roll",
    }
    for expression, tree in (formula.outcome | formula.regressors).items():
        for node in ast.walk(tree):
            if _callee(node) in leaky and isinstance(getattr(node, "func", None), ast.Attribute):
                raise InputError(
                    f"in {expression!r}, {_callee(node)} would run across units; use lag(x, k) or "
                    "diff(x), or make the variable a column first"
                )


def require_unitwise(formula: Formula) -> None:
    """Refuse the terms that may read other units, and so would differ from chunk to chunk."""
    for expression, tree in (formula.outcome | formula.regressors).items():
        for node in ast.walk(tree):
            name = _callee(node)
            function = getattr(np, name, None)
            elementwise = isinstance(function, np.ufunc) and function.signature is None
            if (
                isinstance(node, ast.Subscript | ast.MatMult)
                or not (name in _UNITWISE or elementwise)
                or getattr(node, "attr", "") in ("codes", "index", "size")
            ):
                raise InputError(
                    f"the term {expression!r} may depend on other units, so it would differ "
                    "between chunks or partitions; make it a column first"
                )


def _skipping_gaps(transform: Callable[..., Any]) -> Any:
    """formulaic's scalings give NaN everywhere for one NaN, so they learn from the rest first."""

    def wrapped(data: Any, *args: Any, _state: Any = None, **kwargs: Any) -> Any:
        values = np.asarray(data, float)
        transform(values[np.isfinite(values)], *args, _state=_state, **kwargs)
        return transform(values, *args, _state=_state, **kwargs)

    return stateful_transform(wrapped)


_SCALINGS = {name: _skipping_gaps(TRANSFORMS[name]) for name in ("center", "scale", "standardize")}


def functions(layout: Layout) -> dict[str, Any]:
    """What a formula may call, beside formulaic's own transforms."""

    def lag(x: Any, k: int = 1) -> pd.Series:
        values = pd.Series(getattr(x, "__wrapped__", x)).reset_index(drop=True)
        if values.dtype == bool:
            values = values.astype(float)
        return values.reindex(layout.rows_before(k)).reset_index(drop=True)

    def diff(x: Any, k: int = 1) -> pd.Series:
        return np.asarray(x, float) - lag(x, k)

    return {"lag": lag, "diff": diff, **_FUNCTIONS, **_SCALINGS}
