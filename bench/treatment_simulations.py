"""Panels with a known treatment effect, and the table that simulations.py makes of them."""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np
import pandas as pd
from numpy.random import default_rng

import phtt
from interval_simulations import Rows
from phtt.datasets import simulate

PERIODS, ONSET, CONTROLS, FACTORS = 25, 18, 40, 2
EFFECT = 1.0
LOADING_SHIFT = 0.5  # Added to the treated units' loadings, so that trends are not parallel.
BOOTSTRAP_DRAWS = 99  # More than there are units, so the jackknife leaves out one at a time.


def treated_panel(treated: int, noise: float, seed: int) -> pd.DataFrame:
    """The first units are treated from ONSET on. Their error s.d. is `noise`, and the others' 1."""
    units = CONTROLS + treated
    data = simulate(PERIODS, units, regressors=1, factors=FACTORS, noise=0, seed=seed)
    table = data.to_frame()
    ever = table.unit < treated
    errors = np.where(ever, noise, 1) * default_rng([seed, 1]).normal(size=len(table))
    trend = LOADING_SHIFT * data.factors.sum(axis=1)[table.period]
    on = ever & (table.period >= ONSET)
    return table.assign(y=table.y + ever * trend + EFFECT * on + errors, treated=on.astype(int))


def _outcomes(table: pd.DataFrame, seed: int) -> dict[str, bool]:
    def estimate(factor_dim: int | None) -> phtt.Counterfactual:
        return phtt.counterfactual(
            "y ~ x1",
            table,
            treatment="treated",
            index=("unit", "period"),
            factor_dim=factor_dim,
            draws=BOOTSTRAP_DRAWS,
            seed=seed,
            n_threads=1,
        )

    def covers(result: phtt.Counterfactual) -> bool:
        lower, upper = result.conf_int()
        return bool(lower <= EFFECT <= upper)

    chosen = estimate(None)
    right = chosen.factor_dim == FACTORS
    return {
        "covers, d known": covers(chosen if right else estimate(FACTORS)),
        "covers, d chosen": covers(chosen),
        "right d": right,
        "placebo rejects": chosen.placebo().pvalue < 0.05,
    }


def treatment_table(draws: int) -> Rows:
    """Coverage of the default 95% interval for the ATT, and the size of the placebo test."""
    for row, (treated, noise) in enumerate(product((1, 5, 20), (1, 2))):
        seeds = range(row * draws, (row + 1) * draws)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", phtt.PhttWarning)
            outcomes = [_outcomes(treated_panel(treated, noise, seed), seed) for seed in seeds]
        yield f"{treated} treated, error s.d. {noise}", dict(pd.DataFrame(outcomes).mean())
