"""The seeded simulations behind docs/reference/simulations.md.

    python bench/simulations.py [--draws N] [--write] [TABLE ...]

Each function measures one figure or row, and the tests call them with fewer draws.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.random import Generator, default_rng
from numpy.typing import NDArray

import cluster_simulations as clusters
import effect_rules
import effect_simulations as effects
import gap_simulations as gaps
import interval_simulations as intervals
import kss_simulations as kss
import pages
import phtt
import treatment_simulations as treatment
from interval_simulations import Rows
from measure import markdown
from phtt.datasets import simulate

Array = NDArray[np.float64]

# The errors that each type is meant for: the axes along which their variances differ, and the axes
# along which they are correlated.
PERIODS, UNITS = 0, 1
OWN_ERRORS: dict[int | str, tuple[tuple[int, ...], tuple[int, ...]]] = {
    1: ((), ()),
    2: ((UNITS,), ()),
    3: ((), (UNITS,)),
    4: ((PERIODS,), ()),
    5: ((), (PERIODS,)),
    6: ((PERIODS, UNITS), ()),
    7: ((PERIODS, UNITS), ()),
    8: ((), (PERIODS, UNITS)),
    "cluster": ((UNITS,), (PERIODS,)),
    "driscoll-kraay": ((), (PERIODS, UNITS)),
}


def disturbance(
    rng: Generator, size: int, unequal: tuple[int, ...], correlated: tuple[int, ...]
) -> Array:
    """A size x size matrix of normal noise.

    Its s.d. rises from 0.5 to 2 along the `unequal` axes, and it is AR(1) with a coefficient of 0.5
    along the `correlated` axes.
    """
    noise = rng.normal(size=(size, size))
    lags = abs(np.subtract.outer(np.arange(size), np.arange(size)))
    root = np.linalg.cholesky(0.5**lags)
    for axis in correlated:
        noise = root @ noise if axis == PERIODS else noise @ root.T
    for axis in unequal:
        noise *= np.expand_dims(np.linspace(0.5, 2, size), 1 - axis)
    return noise


def covers(fit: phtt.Fit, name: str, truth: float) -> bool:
    lower, upper = fit.conf_int().loc[name]
    return bool(lower <= truth <= upper)


def coverage(error_type: int | str, draws: int, size: int = 100) -> dict[str, float]:
    """Bias and coverage for y = 5 + x + two factors + e. The noise in x is drawn like e."""
    rows = []
    for seed in range(draws):
        rng = default_rng([1, seed])
        f, loadings = rng.normal(size=(2, size, 2))
        common = (f - f.mean(0)) @ loadings.T
        x = 1 + 0.5 * common + disturbance(rng, size, *OWN_ERRORS[error_type])
        y = 5 + x + common + disturbance(rng, size, *OWN_ERRORS[error_type])
        plain = phtt.eup(phtt.Panel(y, [x]), factor_dim=2, joint_intercept=False)
        fit = plain.inference(error_type)
        rows.append(
            {
                "bias": fit.params["x1"] - 1,
                "coverage": covers(fit, "x1", 1),
                "intercept's coverage": covers(fit, "Intercept", 5),
                "type 1's coverage": covers(plain, "x1", 1),
            }
        )
    return dict(pd.DataFrame(rows).mean())


def bias_removed(draws: int, transpose: bool, missing: float = 0.0) -> dict[str, float]:
    """The bias of least squares and of type 7, when error variances depend on the loadings."""
    rows = []
    for seed in range(draws):
        rng = default_rng([2, seed])
        f, loading, g = rng.normal(size=(3, 50))
        x = np.outer(f, loading + g) + rng.normal(size=(50, 50))
        y = x + np.outer(f, loading) + np.where(g * loading > 0, 2, 0.5) * rng.normal(size=(50, 50))
        y[rng.random(y.shape) < missing] = np.nan
        panel = (
            phtt.Panel(y.T, [x.T], intercept=False)
            if transpose
            else phtt.Panel(y, [x], intercept=False)
        )
        fit = phtt.eup(panel, factor_dim=1)
        rows.append(
            {"least squares": fit.params["x1"] - 1, "type 7": fit.inference(7).params["x1"] - 1}
        )
    return dict(pd.DataFrame(rows).mean())


def with_gaps(draws: int, missing: float) -> dict[str, float]:
    """Three strong factors at n = T = 60, with cells missing at random."""
    rows = []
    for seed in range(draws):
        panel = simulate(60, 60, missing=missing, seed=seed).panel
        fit = phtt.eup(panel, factor_dim=3)
        row = {f"type {kind} covers": covers(fit.inference(kind), "x1", 1) for kind in (1, 6, 7)}
        for name in ("PC1", "IC2"):
            row[f"{name} finds 3"] = phtt.eup(panel, dim_criterion=name).factor_dim == 3
        rows.append(row)
    return dict(pd.DataFrame(rows).mean())


def gap_coverage(design: gaps.Design, data: gaps.Draw) -> dict[str, bool]:
    fit = gaps.fitted(design, data)
    return {
        "type 1 covers": covers(fit, "x1", 1),
        "cluster covers": covers(fit.inference("cluster"), "x1", 1),
        "converged": fit.converged,
        "not pinned down": any("does not pin down" in str(each) for each in fit.warnings),
    }


def dynamic_bias(draws: int) -> dict[str, float]:
    """y_t = 0.5 y_(t-1) + an individual effect + e, at T = 50 and n = 100."""
    rows = []
    for seed in range(draws):
        rng = default_rng([3, seed])
        y = rng.normal(size=100) + rng.normal(size=(101, 100))
        for t in range(1, len(y)):
            y[t] += 0.5 * y[t - 1]
        fit = phtt.eup(phtt.Panel(y[51:], [y[50:-1]]), additive_effects="individual", factor_dim=0)
        corrected = fit.inference(dynamic_lags=5)
        rows.append(
            {"least squares": fit.params["x1"] - 0.5, "5 lags": corrected.params["x1"] - 0.5}
        )
    return dict(pd.DataFrame(rows).mean())


def additive_panel(
    rng: Generator, shape: tuple[int, int], strength: float, rising: bool
) -> phtt.Panel:
    """Two-way effects, and one factor of the given strength; the regressor has both."""
    periods, units = shape
    effects = rng.normal(size=(periods, 1)) + rng.normal(size=units)
    common = strength * np.outer(rng.normal(size=periods), rng.normal(size=units))
    x = effects + common + rng.normal(size=shape)
    spread = np.linspace(0.5, 2, periods)[:, None] if rising else 1
    return phtt.Panel(x + effects + common + spread * rng.normal(size=shape), [x])


def hausman_rate(draws: int, interactive: bool, size: int = 100) -> dict[str, float]:
    """How often the Hausman test rejects, and how often its assumptions fail.

    Under the null, the two factors reduce to two-way effects. Besides the outcome's factor
    structure, x has the same factors with other loadings, and the same loadings with other factors.
    """
    outcomes = []
    for seed in range(draws):
        rng = default_rng([4, seed])
        f, loadings, g, h = rng.normal(size=(4, size, 2))
        f[:, 0], loadings[:, 1] = (
            1 + 0.2 * interactive * f[:, 0],
            1 + 0.2 * interactive * loadings[:, 1],
        )
        common = f @ loadings.T
        x = common + f @ g.T + h @ loadings.T + rng.normal(size=(size, size))
        panel = phtt.Panel(x + common + rng.normal(size=(size, size)), [x], intercept=False)
        within = phtt.eup(panel, additive_effects="twoways", factor_dim=0)
        try:
            outcomes.append(phtt.check_specif(within, phtt.eup(panel, factor_dim=2)).reject)
        except phtt.InputError:
            outcomes.append(None)
    return {"rejects": outcomes.count(True) / draws, "refused": outcomes.count(None) / draws}


def factor_test_rate(
    draws: int, shape: tuple[int, int], strength: float = 0, rising: bool = False
) -> dict[str, float]:
    rows = []
    for seed in range(draws):
        panel = additive_panel(default_rng([5, seed]), shape, strength, rising)
        fit = phtt.eup(panel, additive_effects="twoways", factor_dim=0)
        test = phtt.check_specif(fit, draws=99, seed=seed)
        rows.append({"rejects": test.reject, "j_kss rejects": test.j_kss_pvalue < 0.05})
    return dict(pd.DataFrame(rows).mean())


def criteria_hits(draws: int, process: str, factors: int) -> dict[str, float]:
    """The share of 60 x 100 panels in which each criterion finds the true dimension."""
    names = [*phtt.opt_dim(simulate().y).dims, "KSS.exact"]
    panels = (
        simulate(60, 100, regressors=0, factors=factors, process=process, seed=s)
        for s in range(draws)
    )
    return dict(
        (pd.DataFrame(phtt.opt_dim(panel.y, names).dims for panel in panels) == factors).mean()
    )


def bai_draws(draws: int, periods: int, units: int = 100) -> pd.DataFrame:
    """Bai's (2009) Table I: each draw's first slope, its intercept and whether it warned."""
    rows = []
    for seed in range(draws):
        rng = default_rng([6, seed])
        f, loadings = rng.normal(size=(periods, 2)), rng.normal(size=(units, 2))
        shape, common = (periods, units), f @ loadings.T
        of_unit, of_period = loadings.sum(1), f.sum(1, keepdims=True)
        x1, x2 = 1 + common + of_unit + of_period + rng.normal(size=(2, *shape))
        x3 = np.broadcast_to(of_unit + rng.normal(size=units), shape)
        x4 = np.broadcast_to(of_period + rng.normal(size=(periods, 1)), shape)
        y = x1 + 3 * x2 + 5 + 2 * x3 + 4 * x4 + common + 2 * rng.normal(size=shape)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = phtt.eup(phtt.Panel(y, [x1, x2, x3, x4]), factor_dim=2, joint_intercept=True)
        rows.append(
            {
                "slope": fit.params["x1"],
                "intercept": fit.params["Intercept"],
                "warned": bool(caught),
            }
        )
    return pd.DataFrame(rows)


def bai_row(draws: int, periods: int) -> dict[str, float]:
    table = bai_draws(draws, periods)
    return {"mean": table.slope.mean(), "s.d.": table.slope.std(), "warned": table.warned.mean()}


def coverage_table(draws: int) -> Rows:
    for error_type in OWN_ERRORS:
        yield error_type, coverage(error_type, draws)


def bias_table(draws: int) -> Rows:
    yield "unequal across units", bias_removed(draws, False)
    yield "unequal over time", bias_removed(draws, True)
    yield "across units, 30% missing", bias_removed(draws, False, 0.3)
    yield "over time, 30% missing", bias_removed(draws, True, 0.3)
    yield "lagged outcome", dynamic_bias(draws)


def gaps_table(draws: int) -> Rows:
    for missing in (0.2, 0.4):
        yield f"{missing:.0%} missing", with_gaps(draws, missing)


def spells_table(draws: int) -> Rows:
    for name, design in gaps.DESIGNS.items():
        yield name, dict(gaps.measured(gap_coverage, design, draws).mean())


def dimension_table(draws: int) -> Rows:
    for name, design in gaps.DIMENSION_DESIGNS.items():
        yield name, dict(gaps.measured(gaps.dimension_hits, design, draws).mean())


def imputation_table(draws: int) -> Rows:
    for name, design in gaps.IMPUTATION_DESIGNS.items():
        ratios = gaps.measured(gaps.imputation_errors, design, draws)
        row = {}
        for method, values in ratios.items():
            row |= {f"{method}, median": values.median(), f"{method}, worst": values.max()}
        yield name, row


def tests_table(draws: int) -> Rows:
    yield "Hausman, null", hausman_rate(draws, False)
    yield "Hausman, interactive", hausman_rate(draws, True)
    yield "factors, null", factor_test_rate(draws, (100, 100))
    yield "factors, null, 10 x 500, rising s.d.", factor_test_rate(draws, (10, 500), rising=True)
    yield "factors, one of strength 0.15", factor_test_rate(draws, (100, 100), 0.15)


def criteria_table(draws: int) -> Rows:
    designs = {process: (process, 3) for process in ("stationary", "integrated", "smooth")}
    hits = {
        name: criteria_hits(draws, *design)
        for name, design in (designs | {"none": ("stationary", 0)}).items()
    }
    for criterion, row in pd.DataFrame(hits).iterrows():
        yield criterion, dict(row)


def bai_table(draws: int) -> Rows:
    for periods in (20, 50, 100):
        yield f"T = {periods}", bai_row(draws, periods)


TABLES: dict[str, Callable[[int], Rows]] = {
    "treatment": treatment.treatment_table,
    "treatment-strains": treatment.strains_table,
    "intervals": intervals.intervals_table,
    "spare-factors": partial(intervals.intervals_table, factor_dim=4),
    "jackknife": intervals.jackknife_table,
    "failures": intervals.failures_table,
    "intercept": intervals.intercept_table,
    "coverage": coverage_table,
    "bias": bias_table,
    "gaps": gaps_table,
    "spells": spells_table,
    "dimension": dimension_table,
    "imputation": imputation_table,
    "effects": effects.effects_table,
    "effect-corrections": effects.corrections_table,
    "effect-uses": effects.uses_table,
    "effect-predictions": effects.prediction_table,
    "effect-rules": effect_rules.rules_table,
    "two-way": clusters.two_way_table,
    "kss-gaps": kss.gaps_table,
    "kss-errors": kss.errors_table,
    "tests": tests_table,
    "criteria": criteria_table,
    "bai": bai_table,
}
DRAWS = 1000
# These take longest, and get fewer draws. They come first above, so that the cores end together.
SLOW = dict.fromkeys(("treatment", "treatment-strains", "intervals", "spare-factors"), 400)


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return value
    if np.isnan(value):
        return ""
    # A ratio above 100 comes from a fit that ran away, and moves with the computer's rounding.
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 100 else f"{round(value, 3) + 0:.3f}"


def table_of(name: str, draws: int | None) -> str:
    rows = dict(TABLES[name](draws or SLOW.get(name, DRAWS)))
    table = pd.DataFrame(rows.values(), index=list(rows)).map(_shown)
    return markdown(table.reset_index(names="").to_dict("records"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--draws", type=int, help="by default as many as the manual states")
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {', '.join(unknown)}; choose from {', '.join(TABLES)}")
    names = arguments.tables or list(TABLES)
    parallel = Parallel(-1, return_as="generator", batch_size=1)
    found = parallel(delayed(table_of)(name, arguments.draws) for name in names)
    for name, table in zip(names, found, strict=True):
        print(f"\n## {name}\n\n{table}", flush=True)
        if arguments.write:
            pages.write(__file__, {name: table})
