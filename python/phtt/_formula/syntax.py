"""A formula's text as terms, each a product of factors that are Python expressions.

This is the only reader of that text. It gives each factor to Python's parser, and the rest to
formulaic, with placeholders for the factors. Neither evaluates anything.
"""

import ast
import copy
import math
import re
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from phtt._errors import InputError
from phtt._formula.borrowed import expanded
from phtt._formula.effects import Effects, Factor

# Between factors: operators or a number, which formulaic reads; a name; or the start of code.
_OUTSIDE = re.compile(
    r"(?P<plain>[-+*/:^~|()\[\]\s]+|%in%|[0-9.]*[0-9]\.?(?![\w.]))"
    r"|`(?P<quoted>[^`]*)`|(?P<word>[\w.]+)(?![\w.(\[])|[\w.]+|(?=\{)"
)
# Within code: a string, which runs to the end if it is not closed; a comment; a name; a bracket.
_INSIDE = re.compile(
    r"""(?s)('''|\"\"\"|'|")(?:\\.|[^\\])*?(?:\1|\\?\Z)|#[^\n}]*|(?P<quoted>`[^`]*`)|[()\[\]{}]"""
)
_CHAIN = re.compile(r"(\.\w+)*(?P<more>(?=[(\[]))?")  # What follows f(x) in f(x).g(y).


class StoredText(str):
    """A formula from a file. Wherever it is used, it is kept within the limits for files."""


class FirstStoredText(StoredText):
    """A formula that phtt 0.2.0 stored. It keeps the meaning with which it was fitted."""


class Side(NamedTuple):
    """The outcome or the regressors."""

    terms: list[tuple[tuple[str, ...], float]]  # Factors and a scale. The intercept has no factor.
    trees: dict[str, ast.expr]  # By factor.


class Formula:
    """A parsed `outcome ~ terms`, or `outcome ~ terms | effects`."""

    def __init__(self, text: str, most_products: int = 10_000_000) -> None:
        self.text, self.is_of_0_2_0 = text, isinstance(text, FirstStoredText)
        self._factors: dict[str, tuple[str, ast.expr]] = {}  # By placeholder.
        try:
            model, *effects = _split(text, "|")
            if len(effects) > 1:
                raise ValueError("it has two bars, but phtt takes no instruments")
            sides = expanded(self._skeleton(model), most_products)
            self.effects = Effects(effects[0], _split, _factor) if effects else None
        except (RecursionError, MemoryError):
            raise InputError(f"the formula {text[:300]!r} is nested too deeply") from None
        except (ValueError, SyntaxError) as error:
            reason = str(getattr(error, "msg", error))
            for placeholder in self._factors.keys() & re.findall(r"_\d+_", reason):
                reason = reason.replace(placeholder, self._factors[placeholder][0])
            raise InputError(f"cannot read the formula {text[:300]!r}: {reason}") from error
        self.outcome, self.regressors = map(self._side, sides)
        self.intercept = any(not factors for factors, _ in self.regressors.terms)
        self.of_effects = Side([], self.effects.trees if self.effects else {})
        # The effects' keys that are plain columns have no tree, as they need no evaluation.
        self.key_columns = list(self.effects.columns.values()) if self.effects else []
        self.predictors = [*self.regressors.trees.values(), *self.of_effects.trees.values()]
        self.trees = [*self.outcome.trees.values(), *self.predictors]
        self.all_names = {name for tree in self.trees for name in names_in(tree)}  # Functions' too.
        self.called = {callee(node) for tree in self.trees for node in ast.walk(tree)}

    def key(self, node: ast.AST) -> str:
        """The text under which a fit keeps what it has learnt of an expression."""
        for part in ast.walk(node := copy.deepcopy(node)) if self._is_ambiguous else ():
            if isinstance(part, ast.Name) and not part.id.isidentifier():
                part.id = f"`{part.id}`"
        return ast.unparse(node)

    @cached_property
    def _is_ambiguous(self) -> bool:
        """Whether two expressions read alike without their quotes, as `x - z` and x - z do."""
        if self.is_of_0_2_0 or all(map(str.isidentifier, self.all_names)):
            return False
        nodes = [n for tree in self.trees for n in ast.walk(tree) if isinstance(n, ast.expr)]
        return len(set(map(ast.unparse, nodes))) < len(set(map(ast.dump, nodes)))

    def _skeleton(self, text: str) -> str:
        """The text with one placeholder for each distinct factor."""
        pieces: list[tuple[str, ast.expr | None]] = []
        end = 0
        while end < len(text):
            if (found := _OUTSIDE.match(text, end)) is None or found[0] == ".":
                raise ValueError(f"{text[end]!r} is not supported; write each term's name in full")
            if found.lastgroup is None:
                code, end = _code(text, end)
                pieces.append(code)
            else:
                name, end = found[found.lastgroup], found.end()
                pieces.append((name, None if found["plain"] else ast.Name(name, ast.Load())))
        codes = {label for label, tree in pieces if tree and getattr(tree, "id", None) != label}
        places: dict[str, str] = {}
        for k, (label, tree) in enumerate(pieces):
            if label in codes and getattr(tree, "id", None) == label and not self.is_of_0_2_0:
                label = f"`{label}`"  # A column that is spelled as another factor's code is.
            if tree is not None:
                # 0.2.0 let formulaic take the column `1` for the intercept.
                place = label if self.is_of_0_2_0 and label.isdecimal() else f"_{k}_"
                self._factors.setdefault(places.setdefault(label, place), (label, tree))
                pieces[k] = (f" `{places[label]}` ", None)
        return "".join(piece for piece, _ in pieces)

    def _side(self, expansion: list[list[str | float]]) -> Side:
        side = Side([], {})
        for parts in expansion:
            factors = dict(self._factors[part] for part in parts if isinstance(part, str))
            scale = math.prod(part for part in parts if isinstance(part, float))
            side.terms.append((tuple(factors), scale))
            side.trees.update(factors)
        return side


parse = lru_cache(maxsize=256, typed=True)(Formula)


def _split(text: str, sign: str) -> list[str]:
    """The pieces between the signs that stand outside all brackets and quotes."""
    cuts, depth = [-1], 0
    for found in re.finditer(rf"{_INSIDE.pattern}|{re.escape(sign)}", text):
        if found[0] == sign and depth == 0:
            cuts.append(found.start())
        depth += (found[0] in "([{") - (found[0] in ")]}")
    return [text[start + 1 : end] for start, end in pairwise([*cuts, len(text)])]


def _factor(text: str) -> Factor:
    """A name or a piece of code, which must be all of the text."""
    found = _OUTSIDE.match(text := text.strip())
    if found and found.lastgroup in ("quoted", "word") and found.end() == len(text):
        return found[found.lastgroup], ast.Name(found[found.lastgroup], ast.Load())
    if found and found.lastgroup is None and (code := _code(text, 0))[1] == len(text):
        return code[0]
    raise ValueError(
        f"after the bar, {text!r} is neither a column nor a call. Join terms with +, as in "
        "unit[t] + region^year, and put arithmetic in I()"
    )


def _code(text: str, start: int) -> tuple[tuple[str, ast.expr], int]:
    """The factor of Python code at `start`, in a standard spelling and as a tree, and its end."""
    quoted: dict[str, str] = {}  # By an alias that Python can read, and that the text lacks.
    source, end, depth = "", start, 0
    for found in _INSIDE.finditer(text, start):
        piece = found[0]
        depth += (piece in "([{") - (piece in ")]}")
        if found["quoted"]:
            piece = f" _{abs(hash(text))}_{end} "
            quoted[piece.strip()] = found[0]
        source, end = source + text[end : found.start()] + piece, found.end()
        if depth == 0 and text[start] == "{":
            return _parsed(source[1:-1], quoted), end
        if depth == 0 and (chain := _CHAIN.match(text, end)) and chain["more"] is None:
            return _parsed(source + chain[0], quoted), chain.end()
    raise ValueError("a bracket or a quote is not closed")


def _parsed(source: str, quoted: dict[str, str]) -> tuple[str, ast.expr]:
    tree = ast.parse(source.strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.pop(node.id, node.id)
    if quoted:
        raise ValueError(f"{quoted.popitem()[1]} stands where no column can")
    return ast.unparse(tree), _Unquoted().visit(tree)


class _Unquoted(ast.NodeTransformer):
    """Turns `a name` and Q("a name") into names, which in a tree may be any text."""

    def visit(self, node: ast.AST) -> ast.expr:
        match node:
            case ast.Name(name, context):
                return ast.Name(name.strip("`"), context)
            case ast.Call(ast.Name("Q"), [ast.Constant(label)], []):
                return ast.Name(str(label), ast.Load())
        return self.generic_visit(node)  # type: ignore[return-value]


def names_in(tree: ast.AST) -> list[str]:
    return list(dict.fromkeys(node.id for node in ast.walk(tree) if isinstance(node, ast.Name)))


def callee(node: ast.AST) -> str:
    """The name of the function or method that `node` calls, if any."""
    function = getattr(node, "func", None)
    return str(getattr(function, "id", getattr(function, "attr", "")))
