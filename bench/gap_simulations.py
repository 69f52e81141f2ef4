"""Panels whose units enter and leave, and the measurements that simulations.py takes on them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator, default_rng
from numpy.typing import NDArray

import phtt
from designs import autoregressive

Array = NDArray[np.float64]

STRONG_FACTORS = 3
# Random gaps hide about as many cells as spells do.
RANDOM_SHARE = 0.37


@dataclass(frozen=True)
class Design:
    """Two regressors with slopes 1 and 2, three strong factors and iid errors, unless changed."""

    shape: tuple[int, int] = (30, 60)
    gaps: str = "spells"  # Or "random", or "few" for 1% at random.
    effects: str = "twoways"
    weighted: bool = False  # Units' error variances differ, and the weights are their inverses.
    decay: bool = False  # 30 persistent factors of size 1, 1/2, 1/3, ..., and AR(1) errors.
    factor_dim: int = STRONG_FACTORS  # The number fitted, where it is not chosen.


@dataclass(frozen=True)
class Draw:
    panel: phtt.Panel
    hidden: Array  # The outcome in the gaps, and NaN elsewhere.


def observed(rng: Generator, design: Design) -> NDArray[np.bool_]:
    """The cells that are seen. A spell covers between a quarter of the periods and all of them."""
    if design.gaps != "spells":
        return rng.random(design.shape) >= {"random": RANDOM_SHARE, "few": 0.01}[design.gaps]
    periods, units = design.shape
    length = rng.integers(max(periods // 4, 6), periods + 1, units)
    first = rng.integers(-periods // 4, periods, units).clip(0, periods - length)
    t = np.arange(periods)[:, None]
    return (t >= first) & (t < first + length)


def draw(design: Design, seed: int) -> Draw:
    rng = default_rng([7, seed])
    periods, units = design.shape
    count = 30 if design.decay else STRONG_FACTORS
    f, errors = rng.normal(size=(periods, count)), rng.normal(size=design.shape)
    if design.decay:
        f = autoregressive(f, 0.8) / np.arange(1, count + 1)
        errors = autoregressive(errors, 0.5) * rng.lognormal(0, 0.4, units) / 2
    common, *others = f @ rng.normal(size=(3, count, units))
    x = [(common + other) / 2 + rng.normal(size=design.shape) for other in others]
    y = x[0] + 2 * x[1] + common
    if design.effects in ("individual", "twoways"):
        y += rng.normal(size=units)
    if design.effects in ("time", "twoways"):
        y += rng.normal(size=(periods, 1))
    weights = np.tile(rng.lognormal(0, 1, units), (periods, 1)) if design.weighted else None
    y += errors if weights is None else errors / np.sqrt(weights)
    seen = observed(rng, design)
    panel = phtt.Panel(np.where(seen, y, np.nan), x, intercept=False, weights=weights)
    return Draw(panel, np.where(seen, np.nan, y))


def measured(
    measure: Callable[[Design, Draw], dict[str, Any]], design: Design, draws: int
) -> pd.DataFrame:
    """One row for each draw. Warnings of sparse units and periods are expected, and hidden."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.DataWarning)
        return pd.DataFrame(measure(design, draw(design, seed)) for seed in range(draws))


def fitted(design: Design, data: Draw) -> phtt.EupFit:
    return phtt.eup(data.panel, additive_effects=design.effects, factor_dim=design.factor_dim)


def dimension_hits(design: Design, data: Draw) -> dict[str, bool]:
    """Whether eup finds the three factors, and whether opt_dim does on that fit."""
    fit = phtt.eup(data.panel, additive_effects=design.effects)
    dims = phtt.opt_dim(fit, ["PC1", "IC2", "ER", "GR", "ED"]).dims
    return {name: d == STRONG_FACTORS for name, d in {"eup": fit.factor_dim, **dims}.items()}


def imputation_errors(design: Design, data: Draw) -> dict[str, float]:
    """The root mean squared error in the gaps, over that of two-way effects without factors."""
    periods, units = design.shape

    def errors(predictions: pd.DataFrame) -> Array:
        return predictions.reindex(range(periods), columns=range(units)).to_numpy() - data.hidden

    fit = fitted(design, data)
    plain = errors(phtt.eup(data.panel, additive_effects="twoways", factor_dim=0).predict())
    both = {"shrunk": errors(fit.predict()), "least squares": errors(fit.predict(shrink=False))}
    cells = np.isfinite(both["shrunk"])
    return {
        name: float(np.linalg.norm(each[cells]) / np.linalg.norm(plain[cells]))
        for name, each in both.items()
    }


DESIGNS = {
    "spells": Design(),
    "random gaps": Design(gaps="random"),
    "spells, no additive effects": Design(effects="none"),
    "spells, individual effects": Design(effects="individual"),
    "spells, time effects": Design(effects="time"),
    "spells, weights": Design(weighted=True),
    "spells, 60 x 30": Design(shape=(60, 30)),
}
DIMENSION_DESIGNS = DESIGNS | {"1% missing": Design(gaps="few")}
IMPUTATION_DESIGNS = DESIGNS | {
    "spells, 5 factors fitted": Design(factor_dim=5),
    "spells, fading factors, 5 fitted": Design(decay=True, factor_dim=5),
}
