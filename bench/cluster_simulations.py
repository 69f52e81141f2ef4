"""Panels whose errors are dependent within both units and periods, for simulations.py."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

import designs
import phtt
from designs import Array, autoregressive
from effect_simulations import INDEX, means
from interval_simulations import Rows

FACTORS, OVER_TIME, ACROSS_UNITS = 2, 0.6, 0.85
SHAPES = [(10, 100), (15, 100), (20, 100), (30, 100), (60, 100), (100, 100), (30, 46)]


def dependent_noise(rng: Generator, shape: tuple[int, int]) -> Array:
    """Half of it is AR(1) within each unit, and half across the units of each period."""
    first, second = rng.normal(size=(2, *shape))
    return (autoregressive(first, OVER_TIME) + autoregressive(second.T, ACROSS_UNITS).T) / np.sqrt(
        2
    )


def clustered(shape: tuple[int, int], draws: int, slopes: int = 3) -> dict[str, float]:
    """All slopes are 1. The regressors' noise is drawn like the errors."""
    formula = f"y ~ {' + '.join(f'x{p + 1}' for p in range(slopes))} | unit + period"

    def measure(seed: int) -> dict[str, Any]:
        rng = default_rng([13, seed])
        common = 2 * rng.normal(size=(shape[0], FACTORS)) @ rng.normal(size=(FACTORS, shape[1]))
        x = np.array([common / 4 + dependent_noise(rng, shape) for _ in range(slopes)])
        table = designs.long_table(x.sum(0) + common + dependent_noise(rng, shape), x)
        fit = phtt.eup(formula, table, index=INDEX, factor_dim=FACTORS)
        both = fit.inference(clusters=INDEX)
        return {
            "by unit": fit.inference("cluster").t_test("x1 = 1").pvalue.iloc[0] > 0.05,
            "two-way": both.t_test("x1 = 1").pvalue.iloc[0] > 0.05,
            "joint test rejects": both.wald_test("x1 = 1, x2 = 1, x3 = 1").pvalue < 0.05,
            "few clusters": "has only" in str(both.warnings),
            "not definite": "not positive definite" in str(both.warnings),
        }

    return means(measure, draws)


def two_way_table(draws: int) -> Rows:
    for shape in SHAPES:
        yield f"{shape[0]} x {shape[1]}", clustered(shape, draws)
    yield "8 x 20, 8 slopes", clustered((8, 20), draws, 8)
