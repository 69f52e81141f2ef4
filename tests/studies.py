"""Tables with a known treatment effect, and a way to hear what a call says of them."""

import warnings

import numpy as np
import pandas as pd

import phtt

INDEX = ("unit", "period")
METHODS = ["least-squares", "shrunk"]


def table(periods=24, units=40, treated=12, onset=16, factors=1, noise=0.3, shift=0.0, seed=0):
    """y0 = x + two-way effects + factors + noise. From `onset`, D adds 2 to the first units."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(units, factors))
    loadings[:treated] += shift
    paths = rng.normal(size=(periods, factors))
    if shift:  # The first factor is then a trend, which confounds.
        paths[:, 0] = np.linspace(-2, 2, periods)
    x, errors = rng.normal(size=(2, periods, units))
    y0 = x + rng.normal(size=units) + rng.normal(size=(periods, 1))
    y0 += paths @ loadings.T + noise * errors
    starts = np.full(units, periods)
    starts[:treated] = np.resize(onset, treated)
    unit, period = np.divmod(np.arange(y0.size), periods)
    data = pd.DataFrame(
        {"unit": unit, "period": period, "x": x[period, unit], "y0": y0[period, unit]}
    )
    return treat(data, period >= starts[unit])


def treat(data, status, effect=2.0):
    status = np.asarray(status, int)
    return data.assign(D=status, y=data.y0 + effect * status)


def grid(data, column):
    return data.pivot(index="period", columns="unit", values=column).to_numpy(float)


def effects(data, formula="y ~ x", **options):
    return phtt.counterfactual(formula, data, treatment="D", index=INDEX, **options)


def heard(data, formula="y ~ x", **options):
    """The result, and the text of its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        result = effects(data, formula, **options)
    return result, "\n".join(map(str, result.warnings))


def dummy_effects(data, regressors=("x",)):
    """Each row's outcome less the fit of a regression on dummies to the untreated rows."""
    dummies = [pd.get_dummies(data[key]) for key in INDEX]
    design = np.column_stack([*dummies, data[list(regressors)]]).astype(float)
    untreated = data.D == 0
    return data.y - design @ np.linalg.lstsq(design[untreated], data.y[untreated], rcond=None)[0]


def dummy_att(data, regressors=("x",)):
    return dummy_effects(data, regressors)[data.D == 1].mean()
