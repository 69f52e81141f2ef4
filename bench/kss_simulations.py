"""KSS on panels with smooth effects, and the measurements that simulations.py takes on them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import default_rng
from numpy.typing import NDArray

import designs
import phtt
from designs import Array
from interval_simulations import Rows

UNITS, FACTORS, SLOPE, ERROR_VARIANCE = 100, 3, 1, 0.25
ERROR_TYPES = ("iid", "robust", "cluster")


@dataclass(frozen=True)
class Design:
    """`designs.smooth`, fitted with two-way effects, and with spar and d chosen."""

    periods: int = 30
    gaps: str = "none"  # Or "holes", "spells", "exits" or "rotating".
    unequal: bool = False
    weighted: bool = False  # By the errors' precisions.
    rho: float = 0
    link: float = 0
    spar: float | None = None


GAP_DESIGNS = {
    "full": Design(),
    "30% holes": Design(gaps="holes"),
    "spells": Design(gaps="spells"),
    "spells, unequal variances": Design(gaps="spells", unequal=True),
    "the same, with weights": Design(gaps="spells", unequal=True, weighted=True),
    "exit after a low outcome": Design(gaps="exits"),
    "rotating, at most 10 cells": Design(gaps="rotating"),
}
ERROR_DESIGNS = {
    "iid errors": Design(),
    "AR(0.5)": Design(rho=0.5),
    "AR(0.8)": Design(rho=0.8),
    "AR(0.8), spar = 0.01": Design(rho=0.8, spar=0.01),
    "unequal variances": Design(unequal=True),
    "x = v / 2 + noise": Design(link=0.5),
    "the same, T = 10": Design(link=0.5, periods=10),
    "the same, T = 30 with spells": Design(link=0.5, gaps="spells"),
}


def observed(design: Design, y: Array, seed: int) -> NDArray[np.bool_]:
    rng, t = default_rng([9, seed]), np.arange(len(y))[:, None]
    if design.gaps == "spells":
        return designs.spells(*y.shape, seed)
    if design.gaps == "exits":  # From the sixth period on, the lowest twentieth of outcomes.
        low = (y < np.quantile(y, 0.05, axis=1, keepdims=True)) & (t >= 5)
        return np.asarray(low.cumsum(0) - low == 0)
    if design.gaps == "rotating":
        first = rng.integers(-7, len(y) - 2, UNITS)
        return np.asarray((t >= first) & (t < first + 10))
    return rng.random(y.shape) >= {"none": 0, "holes": 0.3}[design.gaps]


def fitted(design: Design, seed: int) -> tuple[phtt.KssFit, phtt.Panel, designs.Smooth]:
    data = designs.smooth(design.periods, UNITS, seed, design.link, design.unequal, design.rho)
    y = np.where(observed(design, data.y, seed), data.y, np.nan)
    panel = phtt.Panel(y, data.x, weights=data.precisions if design.weighted else None)
    return phtt.kss(panel, additive_effects="twoways", spar=design.spar), panel, data


def covers(fit: phtt.Fit) -> bool:
    low, high = fit.conf_int().loc["x1"]
    return bool(low <= SLOPE <= high)


def own_splines(w: Array, weights: Array, spar: float) -> Array:
    """Each unit's own smoothing spline, which goes on as a straight line beyond its spell."""
    periods = len(w)
    q = np.diff(np.eye(periods), 2, axis=0).T * (periods - 1)
    r = (4 * np.eye(periods - 2) + np.eye(periods - 2, k=1) + np.eye(periods - 2, k=-1)) / 6
    penalty = spar * (periods - 1) * q @ np.linalg.solve(r, q.T)
    relative = (weights * weights.sum(0) / (weights**2).sum(0)).T[:, :, None]
    matrices = relative * np.eye(periods) + penalty
    return np.asarray(
        np.linalg.solve(matrices, relative * np.nan_to_num(w).T[:, :, None])[..., 0].T
    )


def ideal_curves(data: designs.Smooth, kept: pd.Index, seen: NDArray[np.bool_]) -> Array:
    """The posterior means of v, for one who knows the slope, the factors and all variances."""
    root, precisions = data.root[kept], seen * data.precisions[kept] / ERROR_VARIANCE
    matrices = np.einsum("ti,ta,tb->iab", precisions, root, root) + np.eye(root.shape[1])
    sums = (precisions * (data.v + data.errors)[kept]).T @ root
    return np.asarray(root @ np.linalg.solve(matrices, sums[..., None])[..., 0].T)


def with_gaps(design: Design, seed: int) -> dict[str, float]:
    fit, _, data = fitted(design, seed)
    kept = fit.factors.index  # A period may have no unit.
    resids = fit.resids.to_numpy()
    seen, v = ~np.isnan(resids), data.v[kept]
    found = (fit.factor_structure + fit.individual_effects).to_numpy()
    weights = seen * (data.precisions[kept] if design.weighted else 1.0)
    row = {"bias": fit.params["x1"] - SLOPE}
    row |= {name: covers(fit.inference(name)) for name in ERROR_TYPES}
    row |= {"d = 3": fit.factor_dim == FACTORS, "mean d": fit.factor_dim}
    own, ideal = own_splines(resids + found, weights, fit.spar), ideal_curves(data, kept, seen)
    for name, curves in {"v": found, "own": own, "ideal": ideal}.items():
        errors = curves - v  # The time effects take each period's common level.
        errors -= np.mean(errors, axis=1, keepdims=True, where=seen)
        for where, cells in {"seen": seen, "gaps": ~seen}.items():
            row[f"{name}, {where}"] = (errors[cells] ** 2).mean() if cells.any() else np.nan
    return row


def with_errors(design: Design, seed: int) -> dict[str, float]:
    fit, panel, _ = fitted(design, seed)
    options = {"additive_effects": "twoways", "error_type": "cluster"}
    return {
        "bias": fit.params["x1"] - SLOPE,
        "mean d": fit.factor_dim,
        **{name: covers(fit.inference(name)) for name in ERROR_TYPES},
        "remark": "smoothing bias" in str(fit.summary()),
        "spar / 10": covers(phtt.kss(panel, spar=fit.spar / 10, **options)),
        "spar / 100": covers(phtt.kss(panel, spar=fit.spar / 100, **options)),
        "eup": covers(phtt.eup(panel, **options)),
    }


def means(
    measure: Callable[[Design, int], dict[str, float]], design: Design, draws: int
) -> pd.Series:
    """The mean over draws of each measure. Those of squared errors get their root."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        found = pd.DataFrame(measure(design, seed) for seed in range(draws)).astype(float).mean()
    return found.mask(found.index.str.contains(", "), abs(found) ** 0.5)


def gaps_table(draws: int) -> Rows:
    for name, design in GAP_DESIGNS.items():
        yield name, dict(means(with_gaps, design, draws))


def errors_table(draws: int) -> Rows:
    for name, design in ERROR_DESIGNS.items():
        yield name, dict(means(with_errors, design, draws))
