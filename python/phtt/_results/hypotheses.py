"""Tests of linear restrictions on a fit's parameters."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError, listed
from phtt._reports.layout import number, pvalue
from phtt._tables.arrays import as_floats, made_by

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array

_OTHER_TOKENS = (
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))|(?P<equals>==?)|(?P<sign>[-+*/,()])"
)


@dataclass(frozen=True, repr=False)
class WaldTest:
    """The result of `Fit.wald_test`.

    Attributes:
        statistic: It is chi-squared if all the restrictions hold.
        df: Its degrees of freedom: the number of restrictions.
        pvalue: The chance of so large a statistic if they hold.
    """

    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        return (
            f"<WaldTest: chi-squared({self.df}) = {number(self.statistic)}, "
            f"p-value {pvalue(self.pvalue)}>"
        )


def equations(names: list[str], restriction: Any, value: Any) -> tuple[Array, Array]:
    """R and r in R b = r."""
    if isinstance(restriction, list | tuple) and {*map(type, restriction)} == {str}:
        restriction = ", ".join(restriction)
    if isinstance(restriction, str):
        rows, sides = _from_text(restriction, names)
        if value is not None and sides.any():
            raise InputError("give the restrictions' values in the text or as value=, not in both")
    else:
        if made_by(restriction, "pandas"):
            restriction = _by_name(restriction, names)
        rows = np.atleast_2d(as_floats(restriction, "restriction"))
        sides = np.zeros(len(rows))
    if rows.ndim != 2:
        raise InputError(f"restriction must be text or a matrix; its shape is {rows.shape}")
    if value is not None:
        given = as_floats(np.ravel(value), "value")
        if len(given) not in (1, len(rows)):
            raise InputError(
                f"value needs one number, or one for each of the {len(rows)} restrictions; got "
                f"{len(given)}"
            )
        sides = sides + given
    return rows, sides


def _by_name(restriction: pd.Series | pd.DataFrame, names: list[str]) -> Any:
    """Labelled weights go by the parameters' names, unless the labels are positions."""
    frame = restriction.to_frame().T if restriction.ndim == 1 else restriction
    if frame.columns.inferred_type == "integer":
        return frame
    if unknown := [name for name in frame.columns if name not in names]:
        raise _unknown(listed(unknown), names)
    return frame.reindex(columns=names, fill_value=0.0)


def _from_text(text: str, names: list[str]) -> tuple[Array, Array]:
    # A parameter's name may be any text, and is found however it is spaced.
    spellings = [r"\s*".join(map(re.escape, re.findall(r"\w+|\S", name))) for name in names]
    known = "|".join(
        rf"(?P<p{k}>`{spellings[k]}`|{spellings[k]}" + r"(?![\w.\[(])" + ")"
        for k in sorted(range(len(names)), key=lambda k: -len(names[k]))
    )
    token = re.compile(rf"\s*(?:{known or '(?!)'}|{_OTHER_TOKENS})\s*")
    pieces, end = [], 0
    while end < len(text):
        if (found := token.match(text, end)) is None:
            raise _unknown(repr(re.split("[=,]", text[end:])[0].strip()), names)
        kind, end = str(found.lastgroup), found.end()
        if kind == "number":
            pieces.append(repr(float(found[kind])))
        else:
            pieces.append("==" if kind == "equals" else found[kind] if kind == "sign" else kind)
    try:
        tree = ast.parse(" ".join(pieces), mode="eval").body
        forms = np.array([_equation(each, len(names)) for each in getattr(tree, "elts", [tree])])
        return forms[:, :-1], -forms[:, -1]
    except (SyntaxError, ValueError, IndexError, RecursionError):
        raise InputError(
            f"cannot read the restriction {text!r}; it must be linear equations, such as "
            "'x1 + x2 = 0, x3 = 1'"
        ) from None


def _equation(node: ast.expr, size: int) -> Any:
    if isinstance(node, ast.Compare) and len(node.ops) == 1:
        return _linear_form(node.left, size) - _linear_form(node.comparators[0], size)
    return _linear_form(node, size)


def _linear_form(node: ast.expr, size: int) -> Any:
    """The weights of the parameters p0, p1, ..., and then a constant. Raises if it has none."""
    match node:
        case ast.Name(name):
            return 1.0 * (np.arange(size + 1) == int(name[1:]))
        case ast.Constant(float(value)):
            return np.append(np.zeros(size), value)
        case ast.UnaryOp(sign, operand):
            return _linear_form(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _linear_form(left, size), _linear_form(right, size)
            match operator:
                case ast.Add():
                    return a + b
                case ast.Sub():
                    return a - b
                case ast.Mult() if not (a[:-1].any() and b[:-1].any()):
                    return a * b[-1] if a[:-1].any() else a[-1] * b
                case ast.Div() if b[-1] != 0 and not b[:-1].any():
                    return a / b[-1]
    raise ValueError("it is not linear")


def _unknown(what: str, names: list[str]) -> InputError:
    return InputError(f"the restriction has {what}, but the parameters are {listed(names, 20)}")


def written(rows: Array, sides: Array, names: list[str]) -> list[str]:
    """Each R b - r as text."""
    texts = []
    for row, side in zip(rows, sides, strict=True):
        terms = [
            (weight, name if abs(weight) == 1 else f"{abs(weight):g} * {name}")
            for weight, name in zip(row, names, strict=True)
        ]
        terms.append((-side, f"{abs(side):g}"))
        text = " ".join(f"{'-' if weight < 0 else '+'} {term}" for weight, term in terms if weight)
        texts.append(text.removeprefix("+ "))
    return texts
