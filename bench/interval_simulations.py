"""Panels on which the usual intervals fail, and the tables that simulations.py makes of them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

import gap_simulations as gaps
import phtt
from gap_simulations import Array, autoregressive

Rows = Iterator[tuple[object, dict[str, Any]]]

BOOTSTRAP_DRAWS = 199
CLUSTER_SIZE = 4
SHAPES = [(30, 46), (10, 500), (60, 20), (100, 100)]
SERIAL_CORRELATION = {"AR(0.5)": 0.5, "AR(0.8)": 0.8}

# Each gives something that has conf_int().
METHODS: dict[str, Callable[[phtt.EupFit], Any]] = {
    "cluster": lambda fit: fit,
    "bootstrap": lambda fit: fit.bootstrap(BOOTSTRAP_DRAWS, n_threads=1),
    "jackknife": lambda fit: fit.jackknife(),
    "with `ar1`": lambda fit: fit.jackknife(ar1=True),
    "`debias()`": lambda fit: fit.debias(),
    "with `cluster`": lambda fit: fit.debias(cluster=True),
    "with `weak=0`": lambda fit: fit.debias(weak=0),
}
RESAMPLING = ("cluster", "bootstrap", "jackknife", "with `ar1`")


@dataclass(frozen=True)
class Design:
    """One regressor with slope 0, and two AR(0.5) factors. Its noise is drawn like the errors."""

    shape: tuple[int, int] = (30, 46)
    errors: str = "iid"  # Or "unequal", "walk", or a key of SERIAL_CORRELATION.
    factor_dim: int = 2  # The number fitted.
    gaps: str | None = None  # As in gap_simulations.Design.
    weighted: bool = False  # Units' error variances differ, and the weights are their inverses.
    clustered: bool = False  # Half of the noise's variance is shared within a cluster of units.
    weak: float | None = None  # If given, there is one iid factor, with this strength in y.


def noise(rng: Generator, design: Design) -> Array:
    periods, units = design.shape
    shocks = rng.normal(size=design.shape)
    if design.clustered:
        shared = rng.normal(size=design.shape)[:, np.arange(units) // CLUSTER_SIZE]
        shocks = (shocks + shared) / np.sqrt(2)
    if design.errors == "unequal":
        size = np.outer(np.linspace(0.5, 1.5, periods), np.linspace(0.5, 2, units))
        return shocks * size / np.sqrt((size**2).mean())
    if design.errors == "walk":  # A random walk with steps of s.d. 0.5, plus iid noise.
        return shocks + 0.5 * rng.normal(size=design.shape).cumsum(0)
    return autoregressive(shocks, SERIAL_CORRELATION.get(design.errors, 0))


def draw(design: Design, seed: int) -> phtt.Panel:
    rng = default_rng([8, seed])
    periods, units = design.shape
    if design.weak is not None:
        common = np.outer(rng.normal(size=periods), rng.normal(size=units))
        y, x = design.weak * common + noise(rng, design), common + noise(rng, design)
        return phtt.Panel(y, [x], intercept=False)
    f, loadings = autoregressive(rng.normal(size=(periods, 2)), 0.5), rng.normal(size=(units, 2))
    common = f @ loadings.T
    x = common + loadings.sum(1) + f.sum(1, keepdims=True) + noise(rng, design)
    spread = np.linspace(0.5, 2, units) if design.weighted else 1
    y = common + spread * noise(rng, design)
    if design.gaps:
        y[~gaps.observed(rng, gaps.Design(design.shape, design.gaps))] = np.nan
    weights = np.ones(design.shape) / spread**2 if design.weighted else None
    return phtt.Panel(y, [x], intercept=False, weights=weights)


def intervals(design: Design, methods: Iterable[str], seed: int) -> dict[str, tuple[float, float]]:
    """Each method's 95% interval for the slope, in one panel."""
    clusters = np.arange(design.shape[1]) // CLUSTER_SIZE if design.clustered else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        fit = phtt.eup(
            draw(design, seed),
            factor_dim=design.factor_dim,
            error_type="cluster",
            clusters=clusters,
            n_threads=1,
        )
        return {name: tuple(METHODS[name](fit).conf_int().loc["x1"]) for name in methods}


def measured(design: Design, methods: tuple[str, ...], draws: int) -> dict[str, str]:
    """Each method's coverage, and in parentheses its median length over that of the first."""
    ends = np.array([list(intervals(design, methods, seed).values()) for seed in range(draws)])
    lower, upper = ends[..., 0], ends[..., 1]
    shares, lengths = ((lower <= 0) & (upper >= 0)).mean(0), np.median(upper - lower, 0)
    notes = ["", *(f" ({length / lengths[0]:.1f})" for length in lengths[1:])]
    return {name: f"{shares[k]:.2f}{notes[k]}" for k, name in enumerate(methods)}


def intercept_coverage(effects: str, design: Design, draws: int) -> float:
    """y = 5 + x + additive effects + two factors + e. The effects and factors each sum to zero."""
    periods, units = design.shape
    hits = 0
    for seed in range(draws):
        rng = default_rng([9, seed])
        series = rng.normal(size=(periods, 3))
        series -= series.mean(0)
        common = series[:, :2] @ rng.normal(size=(2, units))
        x = 1 + 0.5 * common + noise(rng, design)
        y = 5 + x + common + noise(rng, design)
        levels = rng.normal(size=units)
        y += (effects in ("individual", "twoways")) * (levels - levels.mean())
        y += (effects in ("time", "twoways")) * series[:, 2:]
        fit = phtt.eup(
            phtt.Panel(y, [x]),
            additive_effects=effects,
            factor_dim=2,
            error_type="cluster",
            n_threads=1,
        )
        lower, upper = fit.conf_int().loc["Intercept"]
        hits += bool(lower <= 5 <= upper)
    return hits / draws


def intervals_table(draws: int, factor_dim: int = 2) -> Rows:
    for shape, errors in product(SHAPES, ("iid", "unequal", *SERIAL_CORRELATION)):
        design = Design(shape, errors, factor_dim)
        yield f"{shape[0]} x {shape[1]}, {errors}", measured(design, RESAMPLING, draws)


def jackknife_table(draws: int) -> Rows:
    serial = Design(errors="AR(0.5)")
    designs = {
        "random gaps": replace(serial, gaps="random"),
        "spells": replace(serial, gaps="spells"),
        "weights": replace(serial, weighted=True),
        "12 clusters of correlated units": replace(
            serial, shape=(30, 12 * CLUSTER_SIZE), clustered=True
        ),
    }
    for name, design in designs.items():
        yield name, measured(design, ("cluster", "jackknife", "with `ar1`"), draws)


def failures_table(draws: int) -> Rows:
    designs = {
        f"strength {strength}": Design((50, 100), factor_dim=1, weak=strength)
        for strength in (0.1, 0.2, 1)
    } | {"random walk plus noise": Design(errors="walk")}
    methods = (
        "cluster",
        "jackknife",
        "with `ar1`",
        "`debias()`",
        "with `cluster`",
        "with `weak=0`",
    )
    for name, design in designs.items():
        yield name, measured(design, methods, draws)


def intercept_table(draws: int) -> Rows:
    for effects in ("none", "individual", "time", "twoways"):
        designs = {errors: Design((30, 100), errors) for errors in ("iid", "unequal", "AR(0.5)")}
        row = {name: intercept_coverage(effects, design, draws) for name, design in designs.items()}
        yield effects, row
