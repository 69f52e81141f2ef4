"""Panels with trends, effects of groups by period and categories, for simulations.py."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator, default_rng

import designs
import phtt
from designs import Array, autoregressive
from interval_simulations import Rows

INDEX = ("unit", "period")
FACTORS, SLOPE = 2, 1
BOTH = "unit[t] + region^period"


@dataclass(frozen=True)
class Design:
    """Two factors, and the `effects` in both the regressor and the outcome."""

    effects: str = BOTH
    shape: tuple[int, int] = (30, 120)
    regions: int = 4
    spells: bool = False
    weighted: bool = False  # Units' error variances differ, and the weights are their inverses.


DESIGNS = {
    "trends": Design("unit[t] + period"),
    "regions by period": Design("unit + region^period"),
    "both": Design(),
    "both, 15 x 60 with 15 regions": Design(shape=(15, 60), regions=15),
    "both, with spells": Design(spells=True),
    "both, with weights": Design(weighted=True),
    "seasons, and slopes on size": Design("unit^season + period[size]"),
    "both, and age": Design(f"{BOTH} + age"),
}


def effects_of(rng: Generator, design: Design) -> tuple[dict[str, Any], Array]:
    """The variables that the terms name, and random effects of the design's terms, as T x n."""
    periods, units = design.shape
    period, unit = np.indices(design.shape)
    names = {
        "t": np.linspace(-2, 2, periods)[period],
        "region": unit % design.regions,
        "season": period % 4,
        "size": rng.normal(size=units)[unit],
        "age": (period + rng.integers(0, 20, units)) // 3,
    }
    of_unit, of_period = rng.normal(size=(6, units)), rng.normal(size=(periods, 2 + design.regions))
    terms = {
        "unit[t]": of_unit[1] * names["t"],
        "unit^season": of_unit[2 + names["season"], unit],
        "period[size]": of_period[:, 1:2] * names["size"],
        "region^period": of_period[period, 2 + names["region"]],
        "age": rng.normal(size=periods + 20)[names["age"]],
    }
    return names, of_unit[0] + of_period[:, :1] + sum(
        terms.get(term, 0) for term in design.effects.split(" + ")
    )


def table_of(design: Design, seed: int, columns: dict[str, Any]) -> pd.DataFrame:
    """All cells, with the outcome missing outside any spells."""
    period, unit = np.indices(design.shape)
    if design.spells:
        columns["y"] = np.where(designs.spells(*design.shape, seed), columns["y"], np.nan)
    columns |= {"unit": unit, "period": period}
    return pd.DataFrame(
        {name: np.broadcast_to(each, design.shape).ravel("F") for name, each in columns.items()}
    )


def draw(design: Design, seed: int, factors: int = FACTORS, rho: float = 0) -> pd.DataFrame:
    """The noise of x and the errors are AR(1) with `rho` both ways. `mean` is y less its error."""
    rng, (periods, units) = default_rng([10, seed]), design.shape
    names, effects = effects_of(rng, design)
    common = effects + rng.normal(size=(periods, factors)) @ rng.normal(size=(factors, units))
    noise, errors = (
        autoregressive(autoregressive(each, rho).T, rho).T
        for each in rng.normal(size=(2, *design.shape))
    )
    size = rng.lognormal(0, 0.5, units) if design.weighted else 1.0
    x = common / 2 + noise
    mean = SLOPE * x + common
    return table_of(
        design, seed, names | {"x": x, "y": mean + size * errors, "mean": mean, "w": size**-2}
    )


def fitted(design: Design, table: pd.DataFrame, **options: Any) -> phtt.EupFit:
    weights = "w" if design.weighted else None
    return phtt.eup(f"y ~ x | {design.effects}", table, index=INDEX, weights=weights, **options)


def covers(result: Any) -> bool:
    lower, upper = result.conf_int().loc["x"]
    return bool(lower <= SLOPE <= upper)


def means(measure: Callable[[int], dict[str, Any]], draws: int) -> dict[str, float]:
    """Over the seeds. Warnings of sparse units and few clusters are expected, and hidden."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.DataWarning)
        warnings.simplefilter("ignore", phtt.InferenceWarning)
        return dict(pd.DataFrame(measure(seed) for seed in range(draws)).astype(float).mean())


def coverage_and_choice(design: Design, draws: int) -> dict[str, float]:
    def measure(seed: int) -> dict[str, Any]:
        table = draw(design, seed)
        fit = fitted(design, table, factor_dim=FACTORS)
        plain = phtt.eup("y ~ x | unit + period", table, index=INDEX, factor_dim=FACTORS)
        return {
            "bias": fit.params["x"] - SLOPE,
            "bias, two-way": plain.params["x"] - SLOPE,
            "iid": covers(fit),
            "cluster": covers(fit.inference("cluster")),
            **{
                name: fitted(design, table, dim_criterion=name).factor_dim == FACTORS
                for name in ("PC1", "IC2")
            },
        }

    return means(measure, draws)


def variance_bias(design: Design, draws: int) -> dict[str, float]:
    """One factor, and error variances that depend on its loadings."""

    def measure(seed: int) -> dict[str, Any]:
        rng, (periods, units) = default_rng([11, seed]), design.shape
        names, effects = effects_of(rng, design)
        f, (loading, g) = rng.normal(size=periods), rng.normal(size=(2, units))
        x = effects + np.outer(f, loading + g) + rng.normal(size=design.shape)
        errors = np.where(g * loading > 0, 2, 0.5) * rng.normal(size=design.shape)
        y = SLOPE * x + effects + np.outer(f, loading) + errors
        fit = fitted(design, table_of(design, seed, names | {"x": x, "y": y}), factor_dim=1)
        return before_and_after(fit, fit.inference(7))

    return means(measure, draws)


def correlation_bias(design: Design, draws: int) -> dict[str, float]:
    def measure(seed: int) -> dict[str, Any]:
        fit = fitted(design, draw(design, seed, rho=0.5), factor_dim=FACTORS)
        return before_and_after(fit, fit.inference(8))

    return means(measure, draws)


def dynamic_bias(design: Design, draws: int) -> dict[str, float]:
    """y_t = 0.5 y_(t-1) + effects + e, with x half the lag, so that the slope is still 1."""

    def measure(seed: int) -> dict[str, Any]:
        rng = default_rng([12, seed])
        names, effects = effects_of(rng, design)
        y = np.vstack([2 * effects[0], effects + rng.normal(size=design.shape)])
        for t in range(1, len(y)):
            y[t] += y[t - 1] / 2
        table = table_of(design, seed, names | {"x": y[:-1] / 2, "y": y[1:]})
        fit = fitted(design, table, factor_dim=0)
        return before_and_after(fit, fit.inference(dynamic_lags=5))

    return means(measure, draws)


def before_and_after(fit: phtt.EupFit, corrected: phtt.EupFit) -> dict[str, Any]:
    return {
        "bias": fit.params["x"] - SLOPE,
        "covers": covers(fit),
        "corrected bias": corrected.params["x"] - SLOPE,
        "then covers": covers(corrected),
    }


def other_uses(design: Design, draws: int) -> dict[str, float]:
    """The jackknife, `apply` on a fifth of the units, and the test for factors under its null."""

    def measure(seed: int) -> dict[str, Any]:
        table = draw(design, seed)
        new = table.unit < design.shape[1] // 5
        fit = fitted(design, table[~new], factor_dim=FACTORS)
        truth = table.pivot(index="period", columns="unit", values="mean")
        found = {
            "jackknife": covers(fit.jackknife()),
            "error, fitted units": rmse(fit.fitted_values - truth),
            "error, new units": rmse(fit.apply(table[new]).fitted_values - truth),
        }
        if not design.spells:
            null = fitted(design, draw(design, seed, factors=0), factor_dim=0)
            found["factor test rejects"] = phtt.check_specif(null, draws=99, seed=seed).reject
        return found

    return means(measure, draws)


def gap_errors(design: Design, draws: int) -> dict[str, float]:
    """Medians of the predictions' errors in the gaps, and whether leverage finds the large ones."""
    rows = []
    for seed in range(draws):
        table = draw(design, seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = fitted(design, table, factor_dim=FACTORS)
            truth = table.set_index(list(INDEX))["mean"].where(table.y.isna().values).unstack(0)
            shrunk, plain = (rmse(fit.predict(shrink=each) - truth) for each in (True, False))
        rows.append((shrunk, plain, any("pin" in str(each.message) for each in caught)))
    found = pd.DataFrame(rows, columns=["shrunk", "plain", "warned"])
    return {
        "shrunk": found.shrunk.median(),
        "least squares": found.plain.median(),
        "warned": found.warned.mean(),
        "least squares, warned": found.plain[found.warned].median(),
        "worst unwarned": found.plain[~found.warned].max(),
    }


def rmse(errors: pd.DataFrame) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def effects_table(draws: int) -> Rows:
    for name, design in DESIGNS.items():
        yield name, coverage_and_choice(design, draws)


def corrections_table(draws: int) -> Rows:
    yield "type 7", variance_bias(Design(shape=(50, 50)), draws)
    yield "type 7, with spells", variance_bias(Design(shape=(50, 50), spells=True), draws)
    yield "type 8", correlation_bias(Design(shape=(100, 100)), draws)
    yield "dynamic_lags=5", dynamic_bias(Design(shape=(50, 100)), draws)


def uses_table(draws: int) -> Rows:
    for name in ("both", "both, with spells"):
        yield name, other_uses(DESIGNS[name], draws)


def prediction_table(draws: int) -> Rows:
    yield "trends", gap_errors(Design("unit[t] + period", spells=True), draws)
    yield "both", gap_errors(Design(spells=True), draws)
    yield "both, and age", gap_errors(Design(f"{BOTH} + age", spells=True), draws)
