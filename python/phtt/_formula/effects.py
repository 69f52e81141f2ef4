"""The part of a formula after its bar, in the syntax of fixest: `unit[t] + region^year + age`."""

import ast
from collections.abc import Callable, Iterator
from typing import NamedTuple

Factor = tuple[str, ast.expr]  # Its standard spelling, and its tree.


class Effect(NamedTuple):
    """An effect for each combination of the keys' values, or else a slope on a variable."""

    name: str
    keys: tuple[str, ...]
    slope: str | None = None


class Effects:
    """`split` cuts a text at a sign outside brackets and quotes, and `factor` parses a piece."""

    def __init__(
        self, text: str, split: Callable[[str, str], list[str]], factor: Callable[[str], Factor]
    ) -> None:
        self._split, self._factor = split, factor
        self.trees: dict[str, ast.expr] = {}  # Of the slopes, and of the keys that are computed.
        self.columns: dict[str, str] = {}  # By key, for the keys that are a column as it is.
        written = [] if text.strip() == "0" else split(text, "+")
        self.terms = list({each[1:]: each for term in written for each in self._of(term)}.values())

    def _of(self, term: str) -> Iterator[Effect]:
        *keys, last = self._split(term, "^")
        last, *brackets = self._split(last, "[")
        if len(brackets) > 1 or (brackets and not brackets[0].rstrip().endswith("]")):
            raise ValueError(f"{term.strip()!r} is not like unit, unit[t] or region^year")
        names = tuple(map(self._key, [*keys, last]))
        head, inside = "^".join(names), brackets[0].strip()[:-1].strip() if brackets else ""
        without_level = inside.startswith("[") and inside.endswith("]")
        if not without_level:
            yield Effect(head, names)
        for piece in (
            self._split(inside[1:-1] if without_level else inside, ",") if brackets else ()
        ):
            text, self.trees[text] = self._factor(piece)
            yield Effect(f"{head}[[{text}]]" if without_level else f"{head}[{text}]", names, text)

    def _key(self, piece: str) -> str:
        text, tree = self._factor(piece)
        match tree:
            case ast.Name(name) | ast.Call(ast.Name("C"), [ast.Name(name)], []):
                self.columns[text] = name
            case _:
                self.trees[text] = tree
        return text
