"""Scores treatment effects on real panels in which nobody was treated, so that the truth is 0.

    python bench/placebo_studies.py [--draws N] [--write] [CSV ...]

Without files, it takes the Cigar data.
"""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.random import Generator, default_rng
from scipy.optimize import nnls

import pages
import phtt
import real_panels
from designs import Array
from measure import Row, Rows, markdown, print_table
from treatment_simulations import METHODS, side_by_side

Study = tuple[Array, Array, Array]  # y (T x n), x (P x T x n), and who is treated when.

# The rival is synthetic difference in differences, and in the hard designs plain differences.
USUAL = ("one", "five", "ten", "staggered", "level", "trend")
HARD = ("messy", "nearly all")
TITLES = {"usual": "usual", "messy": "gaps and reversals", "nearly all": "three never treated"}


def pretend(y: Array, x: Array, design: str, rng: Generator) -> Study:
    """Cuts the panel at a random date in its last quarter, and calls some cells treated."""
    periods, units = y.shape
    end = rng.integers(max(3 * periods // 4, min(periods, 12)), periods + 1)
    y, x, time, after = y[:end].copy(), x[:, :end], np.arange(end)[:, None], min(10, end // 4)
    counts = {"one": 1, "five": 5, "ten": 10, "messy": units // 2, "nearly all": units - 3}
    odds, before = rng.gumbel(size=units), y[: end - after]
    if design in ("level", "trend"):  # Units that were high, or rose fast, are the likeliest.
        trend = np.polyfit(np.arange(len(before)), before, 1)[0]
        odds += 6 * (trend if design == "trend" else before.mean(0)).argsort().argsort() / units
    chosen = np.isin(np.arange(units), odds.argsort()[-counts.get(design, min(10, units // 3)) :])
    onset = end - after
    if design in ("staggered", *HARD):
        onset = rng.integers(max(5, end - 2 * after), end, size=units)
    treated = chosen & (time >= onset)
    if design == "messy":  # Treatments end, and a tenth of the later cells are missing.
        treated &= time < onset + rng.integers(1, 2 * after + 1, size=units)
        y[(rng.random(y.shape) < 0.1) & (time >= 5)] = np.nan
    return y, x, treated


def estimate(study: Study, **options: Any) -> phtt.Counterfactual:
    y, x, treated = study
    data = {"y": y, "d": 1.0 * treated} | {f"x{p}": values for p, values in enumerate(x)}
    formula = "y ~ " + (" + ".join(list(data)[2:]) or "1")
    return phtt.counterfactual(formula, data, treatment="d", draws=99, n_threads=1, **options)


def _simplex(a: Array, b: Array, ridge: float) -> Array:
    """The w >= 0 with sum 1 that minimises |c + a w - b|^2 + ridge |w|^2, for a free constant c."""
    a = a - b[:, None]
    a = np.vstack([a - a.mean(0), np.sqrt(ridge) * np.eye(a.shape[1])])
    rows = np.vstack([a / np.abs(a).max(), np.ones(a.shape[1])])
    weights = nnls(rows, np.r_[np.zeros(len(a)), 1], maxiter=10**5)[0]
    return weights / weights.sum()


def synthetic_did(y: Array, treated: Array) -> float:
    """Arkhangelsky and others (2021), cohort by cohort."""
    controls, lengths, total = y[:, ~treated.any(0)], treated.sum(0), 0.0
    for after in np.unique(lengths[lengths > 0]):
        cells, path = after * np.sum(lengths == after), y[:, lengths == after].mean(1)
        before, later = controls[:-after], controls[-after:].mean(0)
        noise = np.diff(before, axis=0).var(ddof=1)
        of_units = _simplex(before, path[:-after], np.sqrt(cells) * noise * len(before))
        of_periods = _simplex(before.T, later, 1e-12 * noise * len(later))
        gap = path - controls @ of_units
        total += cells * (gap[-after:].mean() - of_periods @ gap[:-after])
    return total / treated.sum()


def scores(study: Study, design: str) -> list[dict[str, Any]]:
    """A row for each method."""
    y, x, treated = study
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        plain = estimate(study, factor_dim=0, factors_from="untreated", inference="none")
        rest = y - np.tensordot(plain.params, x, 1)
        rival = plain.att if design in HARD else synthetic_did(rest, treated)
        results = (estimate(study, method=method) for method in METHODS)
        return [
            {
                "method": result.method,
                "error": result.att**2,
                "rival's": rival**2,
                "covers": result.conf_int().prod() <= 0,
                "placebo rejects": result.placebo().pvalue < 0.05,
                "warned": bool(result.warnings),
            }
            for result in results
        ]


def cells(name: str, variables: Array, draws: int) -> Iterator[pd.DataFrame]:
    """The means for each design."""
    y, x = variables[0], variables[1:]
    for design in (*USUAL, *HARD):
        if design == "ten" and y.shape[1] < 25:
            continue
        key = zlib.crc32(f"{name} {design}".encode())
        studies = (pretend(y, x, design, default_rng([key, draw])) for draw in range(draws))
        rows = Parallel(-1)(delayed(scores)(study, design) for study in studies)
        means = pd.DataFrame([row for pair in rows for row in pair]).groupby("method").mean()
        means.insert(0, "RMSE ratio", np.log(means.pop("error") / means.pop("rival's")) / 2)
        yield means.assign(panel=name, designs=design if design in HARD else "usual")


def _means(found: pd.DataFrame, designs: str) -> Row:
    means = found[found.designs == designs].groupby("method").mean(numeric_only=True)
    means["RMSE ratio"] = np.exp(means["RMSE ratio"])  # A geometric mean.
    return side_by_side(means)


def by_design(found: pd.DataFrame) -> Rows:
    for designs, title in TITLES.items():
        yield {"designs": title, **_means(found, designs)}


def by_panel(found: pd.DataFrame) -> Rows:
    for name, part in found.groupby("panel", sort=False):
        row = {"panel": name, "usual: RMSE ratio": _means(part, "usual")["RMSE ratio"]}
        yield row | {
            f"{title}: covers": _means(part, key)["covers"] for key, title in TITLES.items()
        }


if __name__ == "__main__":
    arguments = real_panels.arguments(__doc__, draws=25)
    panels = real_panels.read(arguments.files) or real_panels.cigar()
    found = pd.concat(cell for each in panels.items() for cell in cells(*each, arguments.draws))
    tables = {"placebo": by_design(found), "placebo-panels": by_panel(found)}
    blocks = {name: markdown(print_table(name, rows)) for name, rows in tables.items()}
    if arguments.write:
        pages.write(__file__, blocks)
