"""A formula's text as terms, each a product of factors that are Python expressions."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import formulaic
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Token

from phtt._errors import InputError
from phtt._formula.functions import FUNCTIONS

# A string, a quoted name, or a bracket. Only a call's bracket, or a brace, opens Python code.
_PIECE = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|(?P<code>(?<=[\w)\]])[(\[]|\{)|[()\[\]}]""")
_ALIAS = re.compile(r"_quoted_(\d+)_")
# The formula's functions, and pandas' methods, that read other periods.
_SHIFTS = ("lag", "diff", "shift", "pct_change")


class Term(NamedTuple):
    factors: tuple[str, ...]  # Empty for the intercept.
    scale: float


class Side(NamedTuple):
    """The outcome or the regressors."""

    terms: list[Term]
    trees: dict[str, ast.expr]  # By factor.
    names: dict[str, bool]  # The names that it reads, and whether each serves only as labels.


class _Parser(DefaultFormulaParser):  # type: ignore[misc]
    """formulaic's parser, without its reading of the Python code in a formula.

    formulaic rewrites such code, and runs parts of the outcome's to learn which columns they read.
    A stored formula must run nothing, so the code is blanked for that step and put back after it.
    """

    def get_tokens_from_formula(self, formula: str, *, context: Any) -> list[Token]:
        code = [token for token in tokenize(formula) if token.kind is Token.Kind.PYTHON]
        blanked, position = "", 0
        for token in code:
            blanked += formula[position : token.source_start] + "{_}"
            position = token.source_end + 1
            if formula[token.source_start] == "{" and formula.startswith("}", position):
                position += 1  # The token of {code} has the opening brace, but not the closing one.
            # Terms that differ only in their spacing or their quotes are one term.
            token.token = ast.unparse(ast.parse(token.token.strip(), mode="eval"))
        tokens = super().get_tokens_from_formula(blanked + formula[position:], context=context)
        return [code.pop(0) if token.kind is Token.Kind.PYTHON else token for token in tokens]


class Formula:
    """A parsed `outcome ~ terms`."""

    def __init__(self, text: str) -> None:
        aliased, quoted = with_aliases(text)
        try:
            parsed = formulaic.Formula(aliased, _parser=_Parser())
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            reason = str(error).splitlines()[0]
            if reason.startswith("The `.` operator"):
                reason = "'.' is not supported, so name each regressor"
            elif isinstance(error, SyntaxError) and (error.text or "").startswith("."):
                reason = "a chain of calls goes inside I(), as in I(lag(x).fillna(0))"
            raise InputError(f"cannot read the formula {text!r}: {reason}") from error
        sides: list[Any] = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
        if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
            raise InputError(
                f"the formula must read 'outcome ~ terms', with no '|' part (fixed effects go in "
                f"additive_effects); got {text!r}"
            )
        self.outcome, self.regressors = (_side(side, quoted) for side in sides)
        self.intercept = any(not term.factors for term in self.regressors.terms)
        trees = [*self.outcome.trees.values(), *self.regressors.trees.values()]
        self.names = _names_read(trees)
        self.all_names = {name for tree in trees for name in names_in(tree)}  # Functions' too.

    def shifted_outcome_names(self) -> list[str]:
        """The outcome's names that some regressor reads from other periods than the outcome does.

        That is y in `y ~ lag(y)` and `diff(y) ~ lag(y)`, but not p in `diff(y / p) ~ diff(x / p)`.
        """
        outcome = _shifts_by_name(self.outcome.trees.values())
        return sorted(
            {
                name
                for tree in self.regressors.trees.values()
                for name, shifts in _shifts_by_name([tree]).items()
                if shifts != outcome.get(name, shifts)
            }
        )


parse = lru_cache(maxsize=256)(Formula)


def names_in(tree: ast.AST) -> list[str]:
    return list(dict.fromkeys(node.id for node in ast.walk(tree) if isinstance(node, ast.Name)))


def callee(node: ast.AST) -> str:
    """The name of the function or method that `node` calls, if any."""
    if not isinstance(node, ast.Call):
        return ""
    return str(getattr(node.func, "id", None) or getattr(node.func, "attr", ""))


def _shifts_by_name(trees: Iterable[ast.AST]) -> dict[str, set[tuple[str, ...]]]:
    """For each use of a name, the shifting calls that enclose it."""
    found: dict[str, set[tuple[str, ...]]] = {}

    def visit(node: ast.AST, around: tuple[str, ...]) -> None:
        if isinstance(node, ast.Name):
            found.setdefault(node.id, set()).add(around)
        elif isinstance(node, ast.Call) and callee(node) in _SHIFTS:
            steps = node.args[1:] if isinstance(node.func, ast.Name) else node.args
            around = (*around, callee(node), *map(ast.dump, [*steps, *node.keywords]))
        for child in ast.iter_child_nodes(node):
            visit(child, around)

    for tree in trees:
        visit(tree, ())
    return found


def with_aliases(text: str) -> tuple[str, list[str]]:
    """Quoted names within Python code get aliases, which no two of them can share."""
    quoted: list[str] = []
    in_code: list[bool] = []  # For each open bracket.

    def replace(match: re.Match[str]) -> str:
        piece = match[0]
        if piece in "([{":
            in_code.append(match["code"] is not None)
        elif piece in ")]}":
            del in_code[-1:]
        elif piece.startswith("`") and any(in_code):
            quoted.append(piece[1:-1])
            return f" _quoted_{quoted.index(quoted[-1])}_ "
        return piece

    return _PIECE.sub(replace, text), quoted


def _side(parsed: Any, quoted: list[str]) -> Side:
    terms, trees = [], {}
    for term in parsed:
        factors, scale = [], 1.0
        for factor in term.factors:
            if factor.eval_method.value == "literal":
                scale *= float(factor.expr)
                continue
            text = factor.expr
            if factor.eval_method.value == "lookup":
                tree: ast.expr = ast.Name(text, ast.Load())
            else:
                tree = Unquote(quoted).visit(ast.parse(text.strip(), mode="eval").body)
                text = _ALIAS.sub(lambda match: f"`{quoted[int(match[1])]}`", text)
            trees[text] = tree
            factors.append(text)
        terms.append(Term(tuple(factors), scale))
    return Side(terms, trees, _names_read(list(trees.values())))


class Unquote(ast.NodeTransformer):
    """Turns aliases and Q("name") into names, which in a tree may be any text."""

    def __init__(self, quoted: list[str]) -> None:
        self._quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.AST:
        alias = _ALIAS.fullmatch(node.id)
        return ast.Name(self._quoted[int(alias[1])], ast.Load()) if alias else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if callee(node) == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return ast.Name(str(node.args[0].value), ast.Load())
        return self.generic_visit(node)


def _names_read(trees: list[ast.expr]) -> dict[str, bool]:
    names: dict[str, bool] = {}
    for tree in trees:
        own = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)} | {
            name
            for node in ast.walk(tree)
            if isinstance(node, ast.comprehension)
            for name in names_in(node.target)
        }
        for name, as_labels in _uses(tree, False):
            if name not in own:
                names[name] = names.get(name, True) and as_labels
    return names


def _uses(node: ast.AST, as_labels: bool) -> Iterator[tuple[str, bool]]:
    """Each name but a function's, and whether it need not be numbers, as in C(x) or x == 'a'."""
    if isinstance(node, ast.Name):
        yield node.id, as_labels
    function = getattr(getattr(node, "func", None), "id", None)
    labels = (
        isinstance(node, ast.Compare | ast.Attribute)
        or function == "C"
        or (function == "lag" and as_labels)
        or (function is not None and function not in FUNCTIONS)
    )
    for child in ast.iter_child_nodes(node):
        if function is None or child is not getattr(node, "func", None):
            yield from _uses(child, labels)
