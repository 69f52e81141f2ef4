"""Times the core: arrays go in, and unless a row says otherwise the number of factors is given."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import phtt
import yardsticks
from measure import Row, Rows, Shape, Timing, agree, in_new_process, seconds, size, timed
from phtt._native import core
from phtt.datasets import Simulation, simulate
from yardsticks import NEAR_PYFECTOR

# For each job and (T, n), the lowest acceptable ratio of the NumPy code's time to phtt's.
TARGETS = {
    "eup": {(30, 46): 10, (50, 500): 10, (100, 5000): 15, (500, 500): 60,
            (1000, 2000): 60, (50, 100_000): 20},
    "auto": {(30, 46): 8, (50, 500): 8, (100, 5000): 12, (500, 500): 8},
    "kss": {(100, 5000): 0.4, (500, 500): 0.3, (50, 100_000): 0.4},
    "opt_dim": {(100, 5000): 0.5, (500, 500): 1},
    "gaps": {(50, 500): 3, (100, 5000): 5},
    "many": {(30, 46): 20},
}  # fmt: skip
PYFECTOR_TARGET = 100  # For every full panel but the smallest.
REGRESSORS_SHAPE, REGRESSOR_COUNTS, REGRESSORS_TARGET = (100, 1000), (10, 20, 40), 15
BUILD_SHAPES = [(30, 46), (100, 5000), (1000, 2000), (50, 100_000)]

SAME_SLOPES = 1e-4  # The rivals converge linearly, and stop at steps of 1e-6.
NEAR_SLOPES = 1e-3  # In some of many small panels, NumPy may end in a local minimum.


def slopes(estimator: Callable[..., phtt.Fit], data: Simulation, **options: Any) -> Any:
    fit = estimator(data.panel, **options)
    assert np.isfinite(np.asarray(fit.std_errors)).all()
    return np.asarray(fit.params)[-len(data.x) :]


@cache
def given(
    shape: Shape, regressors: int = 2, missing: float = 0, threads: int | None = None
) -> Timing:
    """phtt's fit with three factors, timed once for all the tables."""
    data = simulate(*shape, regressors=regressors, missing=missing)
    return timed(partial(slopes, phtt.eup, data, factor_dim=3, n_threads=threads))


def _contenders(job: str, shape: Shape) -> tuple[Timing, Timing]:
    """NumPy's timing for a job, then phtt's."""
    if job == "eup":
        return yardsticks.textbook(shape), given(shape)
    if job == "many":
        draws = [simulate(*shape, seed=seed) for seed in range(300)]
        many = partial(phtt.fit_many, phtt.eup, factor_dim=3, progress=False)
        return (
            timed(lambda: np.median([yardsticks.textbook_eup(s.y, s.x, 3)[0] for s in draws], 0)),
            timed(lambda: np.median(many([s.panel for s in draws]).params, 0)),
        )
    if job == "gaps":
        s = simulate(*shape, missing=0.2)
        return timed(lambda: yardsticks.textbook_eup(s.y, s.x, 3)[0]), given(shape, missing=0.2)
    s = simulate(*shape)
    rival, ours = {
        "auto": (partial(yardsticks.textbook_auto, s.y, s.x), partial(slopes, phtt.eup, s)),
        "kss": (partial(yardsticks.kss_floor, s.y, s.x), partial(slopes, phtt.kss, s)),
        "opt_dim": (partial(yardsticks.opt_dim_floor, s.y), partial(phtt.opt_dim, s.y)),
    }[job]
    return timed(rival), timed(ours)


def race(rival: Timing, ours: Timing, tolerance: float, target: float | None = None) -> Row:
    """A row without a target can still miss, by its slopes."""
    ratio = rival.seconds / ours.seconds
    same = rival.result is None or agree(ours.result, rival.result, tolerance)
    return {
        "rival, ms": 1e3 * rival.seconds,
        "phtt, ms": 1e3 * ours.seconds,
        "ratio": ratio,
        "target": target,
        "met": same and (None if target is None else ratio >= target),
    }


def against_numpy() -> Rows:
    for job, targets in TARGETS.items():
        for shape, target in targets.items():
            rival, ours = _contenders(job, shape)
            yield {
                "job": job,
                "T x n": size(shape),
                **race(rival, ours, NEAR_SLOPES if job == "many" else SAME_SLOPES, target),
                "phtt's peak, MB": ours.peak / 1e6,
            }


def against_pyfector() -> Rows:
    for job, missing in {"eup": 0, "gaps": 0.2}.items():
        for shape in TARGETS[job]:
            s = simulate(*shape, missing=missing)
            arrays = np.nan_to_num(s.y), np.stack(s.x, axis=-1), 1.0 * ~np.isnan(s.y)
            rival = timed(partial(yardsticks.pyfector_eup, *arrays, 3))
            ours = given(shape, missing=missing) if missing else given(shape)
            target = None if missing or shape == (30, 46) else PYFECTOR_TARGET
            row = {"job": job, "T x n": size(shape), **race(rival, ours, NEAR_PYFECTOR, target)}
            del row["phtt, ms"]  # The table against NumPy has it.
            yield row | {"rival's peak, MB": rival.peak / 1e6}


def regressors() -> Rows:
    for count in REGRESSOR_COUNTS:
        s = simulate(*REGRESSORS_SHAPE, regressors=count)
        rival = timed(lambda s=s: yardsticks.textbook_eup(s.y, s.x, 3)[0])
        ours = given(REGRESSORS_SHAPE, count)
        yield {
            "P": count,
            **race(rival, ours, NEAR_SLOPES, REGRESSORS_TARGET),
            "with 20% gaps, ms": 1e3 * given(REGRESSORS_SHAPE, count, missing=0.2).seconds,
        }


def floors() -> Rows:
    """phtt's time over the less that NumPy takes for the bare matrix work of either method."""
    cases = [(shape, ()) for shape in TARGETS["eup"]]
    for shape, count in cases + [(REGRESSORS_SHAPE, (count,)) for count in REGRESSOR_COUNTS]:
        s = simulate(*shape, regressors=count[0] if count else 2)
        stacked = np.vstack([s.y, *s.x])
        products = seconds(partial(yardsticks.cross_products, stacked))
        passes = seconds(partial(yardsticks.passes, stacked, shape[0], 3))
        yield {
            "T x n": size(shape),
            "P": len(s.x),
            "cross products, ms": 1e3 * products,
            "passes, ms": 1e3 * passes,
            "phtt / the less": given(shape, *count).seconds / min(products, passes),
        }


def other_designs() -> Rows:
    """Before the timing, NumPy's data is transposed if T > n, and demeaned for two-way effects."""
    designs: dict[str, tuple[dict[str, Any], int]] = {
        "T > n": ({"periods": 1000, "units": 100}, 3),
        "1 regressor, 1 factor": ({"regressors": 1, "factors": 1}, 1),
        "10 factors": ({"factors": 10}, 10),
        "weak factors": ({"strength": 0.2}, 3),
        "d = 7 for 3 factors": ({}, 7),
        "two-way effects": ({}, 3),
    }
    for name, (design, d) in designs.items():
        s = simulate(**{"periods": 100, "units": 1000} | design)
        z = np.concatenate([s.y[None], s.x])
        z = np.ascontiguousarray(z.swapaxes(1, 2)) if name == "T > n" else z
        effects = "twoways" if name == "two-way effects" else "none"
        for axis in (1, 2) if effects == "twoways" else ():
            z = z - z.mean(axis, keepdims=True)
        rival = timed(lambda z=z, d=d: yardsticks.textbook_eup(z[0], z[1:], d)[0])
        ours = timed(partial(slopes, phtt.eup, s, factor_dim=d, additive_effects=effects))
        yield {
            "design": name,
            "rival, ms": 1e3 * rival.seconds,
            "phtt, ms": 1e3 * ours.seconds,
            "ratio": rival.seconds / ours.seconds,
            "same slopes": agree(ours.result, rival.result, SAME_SLOPES),
        }


def builds_and_threads() -> Rows:
    code = (
        "from arrays import given; given((10, 10));"  # The first fit loads modules.
        f"print([given(shape).seconds for shape in {BUILD_SHAPES}])"
    )
    baseline, narrow = (
        json.loads(in_new_process(code, **{limit: "1"}))
        for limit in ("PHTT_BASELINE", "PHTT_NO_AVX512")
    )
    has_avx512 = core.build_info()["instruction_set"] == "avx512"
    for k, shape in enumerate(BUILD_SHAPES):
        yield {
            "T x n": size(shape),
            "baseline / best": baseline[k] / given(shape).seconds,
            **({"AVX2 / best": narrow[k] / given(shape).seconds} if has_avx512 else {}),
            "1 thread / 2": given(shape, threads=1).seconds / given(shape, threads=2).seconds,
        }


def growth() -> Rows:
    for side, values in {
        "n": (1000, 10_000, 100_000),
        "T": (20, 200, 2000),
        "P": (1, 3, 10),
    }.items():
        for value in values:
            sizes = {"T": 50, "n": 2000, "P": 2} | {side: value}
            shape = sizes["T"], sizes["n"]
            ours = given(shape, value) if side == "P" else given(shape)
            yield {"varies": side, **sizes, "phtt, ms": 1e3 * ours.seconds}
