"""The table of coefficients in a summary."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from phtt._reports.layout import number, pvalue

if TYPE_CHECKING:
    import pandas as pd

_STARS = {"***": 0.001, "**": 0.01, "*": 0.05, ".": 0.1}  # The p-value that each must be under.
_LEGEND = ", ".join(f"{stars} p < {level}" for stars, level in _STARS.items())

# The heading and the format of each column that a tidy table may have.
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "estimate": ("Estimate", number),
    "std_error": ("Std. err.", number),
    "bias_bound": ("Bias bound", number),
    "tstat": ("z", "{:.2f}".format),
    "pvalue": ("P>|z|", pvalue),
    "lower": ("2.5%", number),
    "upper": ("97.5%", number),
}


def coefficient_table(table: pd.DataFrame, **headings: str) -> dict[str, Any]:
    """A `Summary`'s header, rows and legend, from a tidy table. `headings` replace the usual."""
    formats = [_COLUMNS[column][1] for column in table.columns]
    tested = "pvalue" in table.columns
    marks = map(_stars, table["pvalue"]) if tested else [""] * len(table)
    return {
        "header": ["", *(headings.get(c, _COLUMNS[c][0]) for c in table.columns), ""],
        "rows": [
            [str(name), *(shown(v) for shown, v in zip(formats, values, strict=True)), mark]
            for name, values, mark in zip(table.index, table.to_numpy(), marks, strict=True)
        ],
        "legend": _LEGEND if tested else "",
    }


def _stars(p: float) -> str:
    return next((stars for stars, level in _STARS.items() if p < level), "")
