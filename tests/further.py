"""Tables for the tests of further effects, and those effects as plain dummies."""

import warnings

import numpy as np
import pandas as pd

import phtt

INDEX = ("unit", "period")


def table(periods=14, units=24, factors=0, noise=1.0, seed=0):
    """Slopes of 1 and 2. The outcome and the regressors have every kind of effect."""
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(periods * units), periods)
    region, sector = rng.permutation(units) % 3, rng.permutation(units) % 4
    frame = pd.DataFrame(
        {
            "unit": unit,
            "period": period,
            "t": period + 1990.0,
            "oil": rng.normal(size=periods)[period],
            "season": period % 3,
            "era": np.where(period < periods // 2, "early", "late"),
            "size": rng.lognormal(size=units)[unit],
            "region": np.array(["north", "south", "west"])[region[unit]],
            "sector": sector[unit],
            "age": (period + rng.integers(0, 9, units)[unit]) // 3,
            "trade": (sector[unit] + (period > rng.integers(0, 2 * periods, units)[unit])) % 2,
            "w": rng.uniform(0.3, 3, len(unit)),
        }
    )
    common = (rng.normal(size=(units, factors)) @ rng.normal(size=(factors, periods))).ravel()
    x1, x2 = 0.5 * common + rng.normal(size=(2, len(unit)))
    return frame.assign(x1=x1, x2=x2, y=x1 + 2 * x2 + common + noise * rng.normal(size=len(unit)))


def dummies(frame, effects):
    """A column for each coefficient of the terms, which may have one slope each."""
    blocks = []
    for term in effects.split(" + "):
        keys, _, slope = term.partition("[")
        codes = frame.groupby(keys.split("^")).ngroup().to_numpy()
        marks = 1.0 * np.equal.outer(codes, np.arange(codes.max() + 1))
        if not slope.startswith("["):
            blocks.append(marks)
        if slope:
            values = frame[slope.strip("[]")].to_numpy(float)
            values = values if slope.startswith("[") else values - values.mean()
            blocks.append(marks * values[:, None] / abs(values).max())
    return np.hstack(blocks)


def with_effects(frame, effects, seed=0):
    """Random effects of these terms are added to the outcome and the regressors."""
    design = dummies(frame, effects)
    added = design @ np.random.default_rng(seed).normal(size=(design.shape[1], 2))
    first, second = added.T
    return frame.assign(x1=frame.x1 + first, y=frame.y + first + second)


def tangent(frame, fit):
    """The columns by which a fit's loadings and factors could move."""
    f, loadings = fit.factors.loc[frame.period], fit.loadings.loc[frame.unit]
    return np.hstack(
        [np.empty((len(frame), 0))]
        + [dummies(frame, "unit") * column[:, None] for column in f.to_numpy().T]
        + [dummies(frame, "period") * column[:, None] for column in loadings.to_numpy().T]
    )


def residuals_on(design, values, weights):
    """Times the roots of the weights."""
    root = np.sqrt(np.asarray(weights))[:, None]
    values = root * np.asarray(values)
    return values - root * design @ np.linalg.lstsq(root * design, values, rcond=1e-10)[0]


def eup(frame, effects, regressors="x1 + x2", **options):
    return phtt.eup(f"y ~ {regressors} | {effects}", frame, index=INDEX, **options)


def quiet_eup(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        return eup(*arguments, **options)


def in_rows(grid, frame):
    """The values of a T x n frame in the rows of a table."""
    rows, columns = grid.index.get_indexer(frame.period), grid.columns.get_indexer(frame.unit)
    return grid.to_numpy()[rows, columns]
