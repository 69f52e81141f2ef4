"""Panels with a known treatment effect, and the tables that simulations.py makes of them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import default_rng

import phtt
from interval_simulations import Rows
from phtt.datasets import simulate

PERIODS, ONSET, EFFECT = 30, 20, 1.0
BOOTSTRAP_DRAWS = 199  # More than there are units, so the jackknife leaves out one at a time.
COLUMNS = ("RMSE", "covers", "warned", "misses unwarned", "placebo rejects", "jointly")
METHODS = ("shrunk", "least-squares")


@dataclass(frozen=True)
class Design:
    """One regressor, two-way effects and two factors. The first units are treated."""

    treated: int = 5
    controls: int = 40
    process: str = "stationary"  # Of the factors.
    shift: float = 0.5  # Of the treated units' loadings, so that trends are not parallel.
    rho: float = 0.0  # The errors are AR(1), and at 1 a random walk.
    noise: float = 1.0  # The treated units' error s.d. That of the others is 1.
    cluster_size: int = 1  # Each cluster's units share a random walk, with steps of s.d. 0.3.
    shared_by_treated: float = 0.0  # The s.d. of the steps of a random walk that all of them share.
    staggered: bool = False  # Onsets lie up to 8 periods before or after ONSET.
    selective: bool = False  # The higher the first loading, the earlier a unit is treated.
    reversals: bool = False  # Treatment lasts 2 to 6 periods.
    gaps: float = 0.0
    gaps_in: str = "y"
    uneven: bool = False  # The periods are 30 drawn from 60.
    regressor_jump: float = 0.0  # Added to the regressor in treated cells.
    options: Mapping[str, Any] = field(default_factory=dict)


def _errors(design: Design, periods: int, is_treated: np.ndarray, rng: Any) -> np.ndarray:
    units = len(is_treated)
    errors = rng.normal(size=(periods, units))
    for t in range(1, periods):
        errors[t] = design.rho * errors[t - 1] + max(0.3, (1 - design.rho**2) ** 0.5) * errors[t]
    walks = rng.normal(size=(periods, units + 1)).cumsum(axis=0)
    of_clusters = (
        0.3 * (design.cluster_size > 1) * walks[:, np.arange(units) // design.cluster_size]
    )
    of_treated = design.shared_by_treated * walks[:, -1:] * is_treated
    return np.where(is_treated, design.noise, 1) * errors + of_clusters + of_treated


def treated_panel(design: Design, seed: int) -> pd.DataFrame:
    rng = default_rng([seed, 1])
    periods, units = PERIODS * (1 + design.uneven), design.treated + design.controls
    data = simulate(
        periods, units, regressors=1, factors=2, process=design.process, noise=0, seed=seed
    )
    is_treated = np.arange(units) < design.treated
    x, delays = data.x[0], design.staggered * rng.integers(-8, 9, units)
    y = data.y + design.shift * np.outer(data.factors.sum(axis=1), is_treated)
    if design.selective:
        propensity = data.loadings[:, 0] + 0.7 * rng.normal(size=units)
        order = np.argsort(-propensity)
        y, x, delays = y[:, order], x[:, order], np.linspace(-8, 8, design.treated).round()
        delays = np.resize(delays, units)
    y += rng.normal(size=units) + rng.normal(size=(periods, 1))
    y += _errors(design, periods, is_treated, rng)
    dates = np.sort(rng.permutation(periods)[:PERIODS])

    since = np.arange(PERIODS)[:, None] - ONSET - delays
    on = (
        is_treated
        & (since >= 0)
        & (since < (rng.integers(2, 7, units) if design.reversals else 99))
    )
    jump = design.regressor_jump * on
    values = {"y": y[dates] + EFFECT * on + jump, "x1": x[dates] + jump, "treated": on}
    values[design.gaps_in][rng.random(on.shape) < design.gaps] = np.nan
    unit, period = np.divmod(np.arange(on.size), PERIODS)
    keys = {"unit": unit, "period": dates[period], "cluster": unit // design.cluster_size}
    return pd.DataFrame(keys | {name: each[period, unit] for name, each in values.items()})


def _outcomes(design: Design, method: str, seed: int) -> dict[str, float]:
    """A refusal has only the first entry."""
    options = {"method": method, "draws": BOOTSTRAP_DRAWS, "seed": seed, "n_threads": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        try:
            result = phtt.counterfactual(
                "y ~ x1",
                treated_panel(design, seed),
                treatment="treated",
                index=("unit", "period"),
                **options,
                **design.options,
            )
        except phtt.InputError:
            return {"warned": 1.0}
        pvalues = {}
        with suppress(phtt.InputError):  # A unit may lack all the cells that it would hide.
            placebo = result.placebo()
            pvalues = {"placebo rejects": placebo.pvalue, "jointly": placebo.joint_pvalue}
    lower, upper = result.conf_int()
    covers, warned = lower <= EFFECT <= upper, bool(result.warnings)
    return {
        "warned": warned,
        "RMSE": (result.att - EFFECT) ** 2,
        "covers": covers,
        "misses unwarned": not (covers or warned),
        **{name: np.nan if np.isnan(p) else p < 0.05 for name, p in pvalues.items()},
    }


def side_by_side(figures: pd.DataFrame) -> dict[str, str]:
    """Joins the rows of the two methods, as in "0.95 / 0.93". A dash stands for NaN."""

    def shown(value: float) -> str:
        return "-" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.2f}"

    return {name: " / ".join(shown(each[m]) for m in METHODS) for name, each in figures.items()}


def _table(designs: Mapping[str, Design], draws: int) -> Rows:
    """Both methods get the same panels."""
    for row, (name, design) in enumerate(designs.items()):
        seeds = range(row * draws, (row + 1) * draws)
        outcomes = {each: [_outcomes(design, each, seed) for seed in seeds] for each in METHODS}
        means = pd.DataFrame(
            {k: pd.DataFrame(v, dtype=float).mean() for k, v in outcomes.items()}
        ).T
        yield name, side_by_side(means.assign(RMSE=means.RMSE**0.5)[list(COLUMNS)])


_BY_CLUSTER = {"clusters": "cluster"}
DESIGNS = {
    **{f"{m} treated": Design(m) for m in (1, 2, 5, 20)},
    **{f"{m} treated, twice as noisy": Design(m, noise=2) for m in (1, 5)},
    **{f"{m} treated, AR(0.7)": Design(m, rho=0.7) for m in (1, 2, 5, 20)},
    "5 treated, random walks": Design(rho=1),
    **{f"{m} treated, 10% gaps": Design(m, gaps=0.1) for m in (1, 2, 5, 20)},
    "20 treated, reversals": Design(20, staggered=True, reversals=True),
    "1 treated, 3 controls": Design(1, controls=3),
    "2 treated, 6 controls": Design(2, controls=6),
    "5 treated, smooth factors": Design(process="smooth"),
    "20 treated, smooth factors": Design(20, process="smooth"),
    "5 treated, smooth, far loadings": Design(process="smooth", shift=3),
    "35 of 50 treated, smooth, by loading": Design(35, 15, "smooth", 0, selective=True),
    "80 of 120 treated, smooth, by loading": Design(80, 40, "smooth", 0, selective=True),
    "8 of 20 clusters": Design(48, 72, cluster_size=6, options=_BY_CLUSTER),
    "3 of 20 clusters": Design(18, 102, cluster_size=6, options=_BY_CLUSTER),
    "8 of 20 clusters, not declared": Design(48, 72, cluster_size=6),
}
STRAINS = {
    "far loadings": Design(shift=3),
    "3 never treated": Design(42, 3, staggered=True),
    "8 controls, far loadings": Design(8, 8, shift=3),
    "40 controls, far loadings, all as donors": Design(
        shift=3, options={"factors_from": "untreated"}
    ),
    "factor_dim=1, too few": Design(options={"factor_dim": 1}),
    "factor_dim=2, right": Design(options={"factor_dim": 2}),
    "factor_dim=5, too many": Design(options={"factor_dim": 5}),
    "only unit effects": Design(options={"additive_effects": "individual"}),
    "10% of the regressor missing": Design(gaps=0.1, gaps_in="x1"),
    "uneven dates, random walks": Design(rho=1, uneven=True),
    "the treated share a random walk": Design(20, shared_by_treated=0.15),
    "the treated share a large one": Design(20, shared_by_treated=0.6),
    "the regressor jumps by 5": Design(20, regressor_jump=5),
    "the same, with the jackknife": Design(
        20, regressor_jump=5, options={"inference": "jackknife"}
    ),
}


def treatment_table(draws: int) -> Rows:
    """The error of the ATT, its default 95% interval, and the size of the placebo tests."""
    return _table(DESIGNS, draws)


def strains_table(draws: int) -> Rows:
    """The same where the shrunk method's assumptions or its defaults are strained."""
    return _table(STRAINS, draws)
