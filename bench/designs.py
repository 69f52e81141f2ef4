"""Panels like those that users bring. Simulated slopes are 1, 2, ..., and matrices are T x n."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import phtt

Array = NDArray[np.float64]


class Smooth(NamedTuple):
    y: Array
    x: Array
    v: Array
    precisions: Array  # Of the errors, up to a factor.
    errors: Array
    root: Array  # A unit's v is this matrix times standard normal values.


def two_way(periods: int, units: int, kind: str = "clean") -> tuple[Array, Array]:
    """y and two regressors, with two-way effects.

    "clean" has three strong factors and iid errors. "decay" is more like real data: up to 30
    persistent factors of size 1, 1/2, 1/3, ..., and serially correlated errors of unequal variance.
    """
    rng = np.random.default_rng(0)
    count = 3 if kind == "clean" else min(periods, units, 30)
    f = rng.normal(size=(periods, count))
    if kind == "decay":
        f = autoregressive(f, 0.8) / np.arange(1, count + 1)
    common = f @ rng.normal(size=(count, units))
    x = np.empty((2, periods, units))
    for each in x:
        own = f @ rng.normal(size=(count, units))
        each[:] = (common + own) / 2 + rng.normal(size=(periods, units))
    errors = rng.normal(size=(periods, units))
    if kind == "decay":
        errors = autoregressive(errors, 0.5) * rng.lognormal(0, 0.4, units) / 2
    effects = rng.normal(size=units) + rng.normal(size=(periods, 1))
    return x[0] + 2 * x[1] + common + errors + effects, x


def smooth(
    periods: int, units: int, seed: int = 0, link: float = 0, unequal: bool = False, rho: float = 0
) -> Smooth:
    """Unit effects v with three smooth factors, time effects, and a slope of 1.

    The regressor holds `link` times v. The errors have the s.d. 0.5 and the AR(1) coefficient
    `rho`. If `unequal`, their size and that of the regressor's noise differ by unit and period.
    """
    rng = np.random.default_rng(seed)
    f = np.cos(np.pi * np.outer(np.linspace(0, 1, periods), [1, 2, 3]))
    f, sizes = (f - f.mean(0)) / f.std(0), [1, 0.7, 0.5]
    v = rng.normal(size=units) + f @ (rng.normal(size=(units, 3)) * sizes).T
    v -= v.mean(1, keepdims=True)
    theta, size = rng.normal(size=(periods, 1)), np.ones_like(v)
    if unequal:
        size = rng.lognormal(0, 0.5, units) * np.linspace(0.6, 1.4, periods)[:, None]
        size /= np.sqrt((size**2).mean())
    x = link * v + theta + size * autoregressive(rng.normal(size=v.shape), 0.5)
    errors = 0.5 * size * autoregressive(rng.normal(size=v.shape), rho)
    root = np.c_[np.ones(periods), f * sizes]
    return Smooth(x + v + theta + errors, x[None], v, size**-2, errors, root)


def cigarettes() -> tuple[Array, Array]:
    """The logs of sales, and of real prices and income, in the Cigar data."""
    wide = phtt.datasets.cigar().pivot(index="year", columns="state")
    real = [wide[name] / wide["cpi"] for name in ("price", "ndi")]
    return np.log(wide["sales"].to_numpy()), np.log(np.array(real))


def autoregressive(shocks: Array, rho: float) -> Array:
    """Series down the rows, with the variance of the shocks."""
    series = shocks.copy()
    for t in range(1, len(series)):
        series[t] = rho * series[t - 1] + np.sqrt(1 - rho**2) * shocks[t]
    return series


def spells(periods: int, units: int, seed: int = 1) -> NDArray[np.bool_]:
    """Which cells are seen if each unit enters and leaves once; about 63% are."""
    rng = np.random.default_rng(seed)
    length = rng.integers(max(periods // 4, 6), periods + 1, units)
    first = rng.integers(-periods // 4, periods, units).clip(0, periods - length)
    t = np.arange(periods)[:, None]
    return (t >= first) & (t < first + length)


def long_table(y: Array, x: Array) -> pd.DataFrame:
    """The cells where y is seen, sorted by unit, with the columns unit, period, y, x1, x2, ..."""
    unit, period = np.nonzero(~np.isnan(y.T))
    columns = {f"x{p}": values[period, unit] for p, values in enumerate(x, 1)}
    return pd.DataFrame({"unit": unit, "period": period, "y": y[period, unit], **columns})


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The table with text for its units, and dates for its periods."""
    return table.assign(
        unit="U" + table.unit.astype(str), period=pd.to_datetime(table.period, unit="D")
    )


def listings(periods: int, units: int, mean_life: int, factors: int) -> pd.DataFrame:
    """A long table whose units live for a short while, as listed firms do."""
    rng = np.random.default_rng(0)
    life = np.minimum(periods, 10 + rng.geometric(1 / (mean_life - 10), units))
    first = rng.integers(-mean_life, periods, units).clip(0, periods - life)
    return _lives(first, life, periods, factors, rng)


def rotating(periods: int, units: int, life: int, factors: int) -> pd.DataFrame:
    """A long table whose units are all seen for `life` periods in a row, as in a survey."""
    rng = np.random.default_rng(0)
    first = rng.integers(0, periods - life + 1, units)
    return _lives(first, np.full(units, life), periods, factors, rng)


def _lives(
    first: NDArray[np.int64],
    life: NDArray[np.int64],
    periods: int,
    factors: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    unit = np.repeat(np.arange(len(life)), life)
    period = np.concatenate([np.arange(a, b) for a, b in zip(first, first + life, strict=True)])
    f, loadings = rng.normal(size=(periods, factors)), rng.normal(size=(len(life), factors))
    common = (f[period] * loadings[unit]).sum(1)
    x = common / 2 + rng.normal(size=len(unit))
    y = x + common + rng.normal(size=len(unit))
    return pd.DataFrame({"unit": unit, "period": period, "x1": x, "y": y})
