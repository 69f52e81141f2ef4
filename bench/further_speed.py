"""Times unit trends and effects of regions by period, beside two-way effects and pyfixest."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
import pyfixest

import designs
import phtt
from measure import Rows, agree, timed

SHAPE, REGIONS = (100, 5000), 50
MOST_OVER_TWO_WAY = {"full": 2, "spells": 4}
NEAR_TRUTH = 0.01  # About four standard errors.
NEAR_PYFIXEST = 1e-6

eup = partial(phtt.eup, index=("unit", "period"))


def table_of(panel: str) -> pd.DataFrame:
    """The clean design, whose outcome is y. In z it also has trends and regions by period."""
    y, x = designs.two_way(*SHAPE)
    table = designs.long_table(np.where(designs.spells(*SHAPE) | (panel == "full"), y, np.nan), x)
    rng, (periods, units) = np.random.default_rng(1), SHAPE
    region = rng.integers(0, REGIONS, units)[table.unit]
    trends = rng.normal(size=units)[table.unit] * table.period / periods
    shocks = rng.normal(size=(periods, REGIONS))[table.period, region]
    return table.assign(region=region, z=table.y + trends + shocks)


def beside_two_way() -> Rows:
    for panel, most in MOST_OVER_TWO_WAY.items():
        table = table_of(panel)
        for d in (0, 3, None):
            plain, further = (
                timed(partial(eup, formula, table, factor_dim=d))
                for formula in (
                    "y ~ x1 + x2 | unit + period",
                    "z ~ x1 + x2 | unit[period] + region^period",
                )
            )
            right = d == 0 or agree(further.result.params.iloc[1:], [1, 2], NEAR_TRUTH)
            yield {
                "panel": panel,
                "d": "chosen" if d is None else d,
                "two-way, ms": 1000 * plain.seconds,
                "further, ms": 1000 * further.seconds,
                "ratio": further.seconds / plain.seconds,
                "at most": most,
                "met": right and further.seconds <= most * plain.seconds,
            }


def against_pyfixest() -> Rows:
    """Without factors, and without trends, on which pyfixest's slopes are not least squares'."""
    formula = "z ~ x1 + x2 | unit + region^period"
    for panel in MOST_OVER_TWO_WAY:
        table = table_of(panel)
        theirs = partial(pyfixest.feols, formula, table, vcov="iid")
        theirs()  # The first call loads modules.
        rival, ours = timed(theirs), timed(partial(eup, formula, table, factor_dim=0))
        same = agree(ours.result.params.iloc[1:], rival.result.coef(), NEAR_PYFIXEST)
        yield {
            "panel": panel,
            "phtt, ms": 1000 * ours.seconds,
            "pyfixest, ms": 1000 * rival.seconds,
            "ratio": rival.seconds / ours.seconds,
            "same slopes": same,
            "met": same and rival.seconds >= ours.seconds,
        }
