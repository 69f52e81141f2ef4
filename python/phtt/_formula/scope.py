"""What a formula's names and nodes mean, and what follows from that before anything is computed."""

import ast
import builtins
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from phtt._formula.syntax import Formula, callee, names_in
from phtt._formula.table import NAMES, TABLE, TYPES, Known, known_function

NO_VALUE: Any = object()
NUMBERS, KEYS, LABELS = range(3)  # A column's use: in x + 1, in groupby(x), or in C(x) or x == 1.


class Step(NamedTuple):
    """A node as a row of the table and its arguments. A method's first one is its receiver."""

    known: Known
    args: list[ast.expr]
    options: dict[str, ast.expr]


class Scope(NamedTuple):
    columns: Collection[str]
    context: Mapping[str, Any]

    def constant(self, node: ast.expr, called: bool = False) -> Any:
        """The value of a literal, of a name that is no column, or of a module's member."""
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if called:  # A column or a number does not hide a function.
                found = (names.get(name) for names in (self.context, NAMES, vars(builtins)))
                return next(filter(callable, found), NO_VALUE)
            case ast.Name(name) if name not in self.columns:
                return self.context.get(name, NAMES.get(name, NO_VALUE))
            case ast.Attribute(owner, name):
                module = self.constant(owner)
                if isinstance(module, ModuleType) or module is NAMES["contr"]:
                    return vars(module).get(name, NO_VALUE)
        return NO_VALUE

    def step(self, node: ast.expr) -> Step | None:
        """None for code outside the table."""
        key, known, options = type(node).__name__, None, {}
        args: list[Any] = []
        match node:
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                key, args = type(op).__name__, [left, right]
            case ast.UnaryOp(sign, operand):
                key, args = type(sign).__name__, [operand]
            case ast.Subscript(whole, index):
                args = [whole, index]
            case ast.Slice(lower, upper, stride):
                args = [each or ast.Constant(None) for each in (lower, upper, stride)]
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                args = items
            case ast.Dict(keys, values):
                args = [each for pair in zip(keys, values, strict=True) for each in pair]
            case ast.Attribute():
                key, args = _member(node)
            case ast.Call(ast.Attribute(receiver, "transform"), [ast.Constant(str(how))], []):
                key, args = f".transform({how!r})", [receiver]
            case ast.Call(function, args, keywords):
                options = {each.arg or "": each.value for each in keywords}
                if (value := self.constant(function, called=True)) is not NO_VALUE:
                    known = known_function(value)
                elif isinstance(function, ast.Attribute):
                    key, receivers = _member(function)
                    key, args = f"{key}()", [*receivers, *args]
        known = known or TABLE.get(key)
        unpacks = "" in options or any(not each or isinstance(each, ast.Starred) for each in args)
        return None if known is None or unpacks else Step(known, args, options)

    def walk(self, formula: Formula) -> list[tuple[ast.expr, Step | None, int]]:
        """The nodes with their depths, down to columns, constants and code outside the table."""
        nodes = [(tree, self.step(tree), 0) for tree in formula.trees]
        for _, step, depth in nodes:
            operands = (*step.args, *step.options.values()) if step else ()
            nodes += [(each, self.step(each), depth + 1) for each in operands]
        return nodes


def _member(node: ast.Attribute) -> tuple[str, list[ast.expr]]:
    match node.value:
        case ast.Attribute(receiver, "dt" | "str" | "cat" as accessor):
            return f".{accessor}.{node.attr}", [receiver]
    return f".{node.attr}", [node.value]


@lru_cache(maxsize=512)
def names_read(*trees: ast.expr) -> dict[str, int]:
    """The names that may be columns, each with the most demanding of its uses."""
    names: dict[str, int] = {}
    for tree in trees:
        own = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
        own.update(*(names_in(n.target) for n in ast.walk(tree) if type(n) is ast.comprehension))
        for name, use in _uses(tree, NUMBERS):
            if name not in own:
                names[name] = min(names.get(name, use), use)
    return names


def _uses(node: ast.AST, use: int) -> Iterator[tuple[str, int]]:
    """Each name but a function's, and how it is used."""
    if isinstance(node, ast.Name):
        yield node.id, use
    function = getattr(getattr(node, "func", None), "id", None)
    as_they_are = function in ("C", *TYPES) or (function is not None and function not in NAMES)
    if as_they_are or isinstance(node, ast.Compare | ast.Attribute):
        use = LABELS
    elif not (function == "lag" or (use == KEYS and isinstance(node, ast.List | ast.keyword))):
        use = KEYS if callee(node) == "groupby" else NUMBERS
    for child in ast.iter_child_nodes(node):
        if function is None or child is not getattr(node, "func", None):
            yield from _uses(child, use)


def shifted_outcome_names(formula: Formula) -> list[str]:
    """The outcome's names that some regressor reads from other periods than the outcome does.

    That is y in `y ~ lag(y)` and `diff(y) ~ lag(y)`, but not p in `diff(y / p) ~ diff(x / p)`.
    """
    outcome = {use for tree in formula.outcome.trees.values() for use in _shifts(tree, ())}
    found = set()
    for tree in formula.regressors.trees.values():
        uses = set(_shifts(tree, ()))
        found |= {name for name, _ in uses ^ outcome} & dict(uses).keys() & dict(outcome).keys()
    return sorted(found)


def _shifts(node: ast.AST, around: tuple[str, ...]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each use of a name, with the calls around it that read other periods."""
    if isinstance(node, ast.Name):
        yield node.id, around
    elif isinstance(node, ast.Call) and callee(node) in ("lag", "diff", "shift", "pct_change"):
        steps = node.args[1:] if isinstance(node.func, ast.Name) else node.args
        around = (*around, callee(node), *map(ast.dump, [*steps, *node.keywords]))
    yield from (use for child in ast.iter_child_nodes(node) for use in _shifts(child, around))
