"""A small table with every type of column, for the tests of formulas."""

import numpy as np
import pandas as pd

import phtt

KEYS = ("unit", "period")


def table(periods=10, units=12):
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(periods * units), periods)
    x, z, noise = rng.normal(size=(3, len(unit)))
    y = x + 3 * np.cos(period) * rng.normal(size=units)[unit] + noise / 3
    frame = pd.DataFrame({"unit": unit, "period": period, "y": y, "x": x, "z": z})
    return frame.assign(
        w=rng.uniform(0.5, 2, len(y)),
        k=rng.integers(1, 4, len(y)),
        g=rng.choice([*"abc"], len(y)),
        age=rng.integers(18, 70, len(y)).astype("int8"),
        a=rng.random(len(y)) < 0.5,
        b=rng.random(len(y)) < 0.7,
        h=frame.z.mask(frame.index % 17 == 3),
    )


D = table()
GAP = D.h.isna()
D["n"], D["maybe"] = D.k.astype("Int8").mask(GAP), D.a.astype("boolean").mask(GAP)
SHUFFLED = D.sample(frac=1, random_state=0)


def eup(formula, data=SHUFFLED, **options):
    defaults = {"index": KEYS, "factor_dim": 1, "joint_intercept": False}
    return phtt.eup(formula, data, **defaults | options)
