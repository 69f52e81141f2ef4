"""Data that several test modules use."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import phtt

DATA = Path(__file__).with_name("data")
CIGAR = json.loads((DATA / "cigar.json").read_text())
R_FITS = json.loads((DATA / "r_phtt.json").read_text())
INTERVALS = json.loads((DATA / "intervals.json").read_text())
EFFECTS = ["none", "individual", "time", "twoways"]
INDEX = ("state", "year")
LEVELS = "log(sales) ~ log(price / cpi) + log(ndi / cpi)"
DIFFERENCES = "diff(log(sales)) ~ -1 + diff(log(price / cpi)) + diff(log(ndi / cpi))"


def cigar_matrices(differences=False):
    frame = phtt.datasets.cigar()
    columns = {"y": frame.sales, "x1": frame.price / frame.cpi, "x2": frame.ndi / frame.cpi}
    levels = {name: np.log(v.to_numpy()).reshape(46, 30).T for name, v in columns.items()}
    return {name: np.diff(v, axis=0) for name, v in levels.items()} if differences else levels


def cigar_panel(differences=False):
    y, *x = cigar_matrices(differences).values()
    return phtt.Panel(y, x, intercept=not differences)


def fit_like_r(case):
    estimator = getattr(phtt, case["estimator"])
    options = case["options"] | ({"joint_intercept": False} if estimator is phtt.eup else {})
    if case["data"] == "cigar-differences":
        return estimator(case["formula"], cigar_matrices(differences=True), **options)
    frame = pd.read_csv(DATA / f"{case['data']}.csv")
    return estimator(case["formula"], frame, index=("unit", "period"), **options)


def fit_of_interval_case(case):
    y, *x = cigar_matrices(case["data"] == "cigar-differences").values()
    panel = phtt.Panel(y, x[: case["regressors"]], intercept=False)
    return phtt.eup(panel, additive_effects=case["effects"], factor_dim=case["d"])


def autoregressive(shocks, rho):
    """A stationary AR(1) down each column, with the shocks' variance."""
    values = shocks.copy()
    for t in range(1, len(values)):
        values[t] = rho * values[t - 1] + np.sqrt(1 - rho**2) * shocks[t]
    return values


def persistent(periods=30, units=46, rho=0.8, seed=0):
    """y and x with slope 0 and two factors. The errors of both are AR(1)."""
    rng = np.random.default_rng(seed)
    f, loadings = autoregressive(rng.normal(size=(periods, 2)), 0.5), rng.normal(size=(units, 2))
    v, e = (autoregressive(rng.normal(size=(periods, units)), rho) for _ in "ve")
    common = f @ loadings.T
    return common + e, (common + loadings.sum(1) + f.sum(1)[:, None] + v)[None]


def draw(periods=24, units=35, regressors=2, factors=2, seed=0, noise=1.0, smooth=False):
    """y and x, with slopes 1, 2, ... and regressors that share the outcome's factors."""
    rng = np.random.default_rng(seed)
    f = rng.normal(size=(periods, factors))
    if smooth:
        f = 2 * np.cos(np.outer(np.linspace(0, np.pi, periods), np.arange(1, factors + 1)))
    common = f @ rng.normal(size=(factors, units))
    x = 0.5 * common + rng.normal(size=(regressors, periods, units))
    errors = noise * rng.normal(size=(periods, units))
    return np.tensordot(np.arange(1.0, regressors + 1), x, 1) + common + errors, x


def long_frame(y, x):
    period, unit = np.indices(y.shape)
    columns = {"unit": unit, "period": period, "y": y} | {f"x{p + 1}": v for p, v in enumerate(x)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def trap(seed, missing=0.0):
    """A design in which pooled OLS often lies near a local minimum. The slopes are 1 and 3."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(50, 2)) @ rng.normal(size=(2, 50))
    x = common + rng.normal(size=(2, 50, 50))
    y = x[0] + 3 * x[1] + common + 2 * rng.normal(size=(50, 50))
    return np.where(rng.random(y.shape) < missing, np.nan, y), x


def spells(shape, seed=0, shortest=5):
    """Which cells are seen when a third of the units stay, and the others have one spell each."""
    rng = np.random.default_rng(seed + 200)
    periods, units = shape
    length = np.where(np.arange(units) % 3, rng.integers(shortest, periods, units), periods)
    start = rng.integers(0, periods - length + 1)
    time = np.arange(periods)[:, None]
    return (start <= time) & (time < start + length)


def cigar_with_exits():
    """Cigar, where every third state leaves after 8 to 15 of the 30 years."""
    frame = phtt.datasets.cigar()
    place = pd.factorize(frame.state)[0]
    return frame[(place % 3 > 0) | (frame.year - frame.year.min() < 8 + place % 8)]
