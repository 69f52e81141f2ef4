"""Reads the real panels that placebo_studies.py and shuffled_studies.py work on."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import phtt
from designs import Array


def arguments(description: str, draws: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        help="full panels in CSV, with the columns unit, period, the outcome and any regressors",
    )
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    return parser.parse_args()


def read(files: list[Path]) -> dict[str, Array]:
    """Each file's outcome and regressors, as (P + 1) x T x n, by the file's name."""
    return {path.stem: _variables(pd.read_csv(path)) for path in files}


def cigar() -> dict[str, Array]:
    """Sales, the real price and real income, in logs."""
    data = phtt.datasets.cigar()
    logs = np.log(data.eval("y = sales\nx1 = price / cpi\nx2 = ndi / cpi")[["y", "x1", "x2"]])
    return {"Cigar": _variables(logs.assign(unit=data.state, period=data.year))}


def _variables(table: pd.DataFrame) -> Array:
    wide = table.pivot(index="period", columns="unit")
    return np.array([wide[column].to_numpy(float) for column in wide.columns.unique(0)])
