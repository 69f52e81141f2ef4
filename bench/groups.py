"""Times `fit_many` on the groups of one long table."""

from __future__ import annotations

import numpy as np
import pandas as pd

import phtt
import yardsticks
from arrays import NEAR_SLOPES, race
from measure import Rows, size, timed
from phtt.datasets import simulate

GROUPS, SHAPE = 1000, (30, 46)
TARGET = 15  # The lowest acceptable ratio of the NumPy loop's time to phtt's.


def against_numpy() -> Rows:
    draws = [simulate(*SHAPE, seed=seed) for seed in range(GROUPS)]
    table = pd.concat([s.to_frame().assign(market=k) for k, s in enumerate(draws)])
    model = {"formula": "y ~ -1 + x1 + x2", "index": ("unit", "period"), "factor_dim": 3}

    def ours() -> np.ndarray:
        fits = phtt.fit_many(phtt.eup, table, by="market", progress=False, **model)
        return np.median(fits.params, 0)

    rival = timed(lambda: np.median([yardsticks.textbook_eup(s.y, s.x, 3)[0] for s in draws], 0))
    row = race(rival, timed(ours), NEAR_SLOPES, TARGET)
    yield {"groups": f"{GROUPS:,}", "T x n": size(SHAPE), **row}
