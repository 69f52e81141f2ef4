"""Times the jobs that fit many times: searches on real data, windows and jackknives."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import designs
import phtt
import yardsticks
from everyday import INDEX, NEAR_TRUTH, eup
from measure import Row, Rows, Shape, agree, size, timed

# Each target is the lowest acceptable ratio of the textbook fits' time to phtt's.
REAL_TARGET, REAL_JACKKNIFE_TARGET = 0.15, 0.025
WINDOW_TARGETS = {"full": 40, "spells": 12}
JACKKNIFE_TARGETS = {("full", (500, 500)): 4, ("spells", (50, 500)): 0.6}
WINDOWS_OF, WINDOW = (240, 500), 60


def _row(
    what: str,
    shape: Shape,
    call: Callable[[], Any],
    target: float,
    is_right: Callable[[Any], bool],
    fits: int = 1,
) -> Row:
    ours = timed(call)
    ratio = fits * yardsticks.textbook(shape).seconds / ours.seconds
    return {
        "call": what,
        "T x n": size(shape),
        "phtt, ms": 1e3 * ours.seconds,
        "ratio": f"{ratio:.3g}",
        "target": f"{target:g}",
        "met": is_right(ours.result) and ratio >= target,
    }


def _has_errors(jackknife: Any) -> bool:
    return bool((np.asarray(jackknife.std_errors) > 0).all())


def real() -> Rows:
    y, x = designs.cigarettes()
    for seed in (1, 2, 3):
        panel = phtt.Panel(np.where(designs.spells(*y.shape, seed), y, np.nan), x)
        name, fit = f"spells {seed}", partial(eup, panel)
        yield _row(f"{name}, d chosen", y.shape, fit, REAL_TARGET, lambda found: found.converged)
        jackknife = partial(fit().jackknife, ar1=True)
        yield _row(
            f"{name}, jackknife with ar1", y.shape, jackknife, REAL_JACKKNIFE_TARGET, _has_errors
        )


def _simulated(kind: str, shape: Shape) -> tuple[Any, Any]:
    y, x = designs.two_way(*shape)
    return np.where(designs.spells(*shape), y, np.nan) if kind == "spells" else y, x


def refits() -> Rows:
    count = WINDOWS_OF[0] - WINDOW + 1
    model = {"formula": "y ~ x1 + x2", "index": INDEX, "additive_effects": "twoways"}
    for kind, target in WINDOW_TARGETS.items():
        table = designs.long_table(*_simulated(kind, WINDOWS_OF))
        yield _row(
            f"{count} windows, {kind}",
            (WINDOW, WINDOWS_OF[1]),
            partial(phtt.fit_many, phtt.eup, table, window=WINDOW, factor_dim=3, **model),
            target,
            lambda fits: agree(fits.params[["x1", "x2"]], [1, 2], NEAR_TRUTH),
            count,
        )
    for (kind, shape), target in JACKKNIFE_TARGETS.items():
        fit = eup(phtt.Panel(*_simulated(kind, shape)), factor_dim=3)
        yield _row(f"jackknife, {kind}", shape, fit.jackknife, target, _has_errors)
