"""Code outside the table, which Python runs. A stored formula never gets here."""

import ast
import copy
from collections.abc import Callable
from typing import Any

from phtt._formula.calls import Call
from phtt._formula.scope import Scope
from phtt._formula.syntax import callee, names_in
from phtt._formula.table import NAMES

# These cannot be taken apart, so they get their columns by name.
_WHOLE = ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp | ast.JoinedStr


def python_call(node: ast.expr, value_of: Callable[..., Any], scope: Scope) -> Call:
    """The node as a function of its operands' values."""
    whole, tree = isinstance(node, _WHOLE), copy.deepcopy(node)
    values = {n: value_of(ast.Name(n)) for n in names_in(node) if whole and n in scope.columns}
    is_method = isinstance(getattr(node, "func", None), ast.Attribute)

    class Operands(ast.NodeTransformer):
        def visit(self, part: ast.AST) -> ast.AST:
            called = part is getattr(tree, "func", None)
            is_operand = isinstance(part, ast.expr) and not isinstance(part, ast.Starred)
            if not is_operand or (called and is_method):
                return self.generic_visit(part)
            values[name := f"<{len(values)}>"] = value_of(part, called)
            return ast.Name(name, ast.Load())

    body: Any = tree if whole else Operands().generic_visit(tree)
    code = compile(ast.fix_missing_locations(ast.Expression(body)), "<formula>", "eval")

    def run(*args: Any) -> Any:
        return eval(code, {**NAMES, **scope.context, **dict(zip(values, args, strict=True))})

    return Call(run, list(values.values()), {}, callee(node), is_method)
