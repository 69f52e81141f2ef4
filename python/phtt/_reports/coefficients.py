"""The table of coefficients in a summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phtt._reports.layout import number, pvalue

if TYPE_CHECKING:
    import pandas as pd

_STARS = {"***": 0.001, "**": 0.01, "*": 0.05, ".": 0.1}  # The p-value that each must be under.

HEADER = ("", "Estimate", "Std. err.", "z", "P>|z|", "2.5%", "97.5%", "")
LEGEND = ", ".join(f"{stars} p < {level}" for stars, level in _STARS.items())


def coefficient_rows(table: pd.DataFrame) -> list[list[str]]:
    """`table` has the columns estimate, std_error, tstat, pvalue, lower and upper."""
    return [
        [
            str(name),
            number(estimate),
            number(std_error),
            f"{z:.2f}",
            pvalue(p),
            number(lower),
            number(upper),
            next((stars for stars, level in _STARS.items() if p < level), ""),
        ]
        for name, (estimate, std_error, z, p, lower, upper) in zip(
            table.index, table.to_numpy(), strict=True
        )
    ]
