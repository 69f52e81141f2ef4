"""Times kss on panels whose units enter and leave: beside eup, and as the panel grows."""

from __future__ import annotations

from functools import partial

import numpy as np

import designs
import phtt
from measure import Rows, agree, seconds, size, timed

SHAPE, LARGER = (50, 5000), [(50, 50_000), (500, 5000)]
MOST_OVER_EUP, MOST_GROWTH = 3, 15
NEAR_TRUTH = 0.01  # About four standard errors.


def with_spells(y: designs.Array, x: designs.Array) -> phtt.Panel:
    return phtt.Panel(np.where(designs.spells(*y.shape), y, np.nan), x)


def beside_eup() -> Rows:
    """Both choose d. Only the first design has what kss assumes, so only there is it checked."""
    for name in ("smooth", "clean", "decay"):
        data = designs.smooth(*SHAPE)[:2] if name == "smooth" else designs.two_way(*SHAPE, name)
        panel = with_spells(*data)
        ours, eup = (
            timed(partial(each, panel, additive_effects="twoways")) for each in (phtt.kss, phtt.eup)
        )
        right = name != "smooth" or is_right(ours.result)
        yield {
            "design": name,
            "kss's d": ours.result.factor_dim,
            "kss, ms": 1000 * ours.seconds,
            "eup, ms": 1000 * eup.seconds,
            "ratio": ours.seconds / eup.seconds,
            "at most": MOST_OVER_EUP,
            "met": right and ours.seconds <= MOST_OVER_EUP * eup.seconds,
        }


def growth() -> Rows:
    def call(shape: tuple[int, int]) -> partial[phtt.KssFit]:
        panel = with_spells(*designs.smooth(*shape)[:2])
        return partial(phtt.kss, panel, additive_effects="twoways")

    base = seconds(call(SHAPE))
    for shape in LARGER:
        found = timed(call(shape))
        yield {
            "T x n": size(shape),
            "kss, ms": 1000 * found.seconds,
            f"over {size(SHAPE)}": found.seconds / base,
            "at most": MOST_GROWTH,
            "met": is_right(found.result) and found.seconds <= MOST_GROWTH * base,
        }


def is_right(fit: phtt.KssFit) -> bool:
    return fit.factor_dim == 3 and agree(fit.params["x1"], 1, NEAR_TRUTH)
