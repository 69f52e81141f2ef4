"""Times the calls that users type: from frames, with the number of factors chosen, or with gaps."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars

import designs
import phtt
import yardsticks
from measure import Row, Rows, Shape, agree, size, timed
from yardsticks import NEAR_PYFECTOR

eup = partial(phtt.eup, additive_effects="twoways")
INDEX = ("unit", "period")

NEAR_TRUTH = 0.1  # The slopes' sampling error at 30 x 46 is a third of this.

# Each target is the lowest acceptable ratio of the textbook fit's time to phtt's.
FRAME_TARGETS = {(30, 46): (4, 4, 4), (100, 5000): (9, 4.5, 6), (20, 100_000): (9, 3, 4)}
WITHIN_UNITS, WITHIN_UNITS_TARGET = (20, 4000), 0.5
CHOICE_TARGETS = {(500, 500): (25, 18), (1000, 2000): (20, 12)}
GAP_TARGETS = {
    (50, 500): (1.5, 0.8, 0.5, 0.15, 1, 0.5),
    (100, 5000): (2.5, 1, 0.6, 0.2, 1.5, 0.7),
}
LISTINGS, LISTINGS_TARGET = (600, 20_000), 0.7
EVERYDAY_SHAPES = {
    "full": [(30, 46), (50, 500), (100, 5000), (1000, 2000)],
    "unbalanced": [(30, 46), (50, 500), (100, 5000)],
}


def _frame(kind: str, shape: Shape) -> Any:
    y, x = designs.two_way(*shape)
    if kind == "unbalanced":
        y = np.where(designs.spells(*shape), y, np.nan)
    table = designs.long_table(y, x)
    last = table.index == len(table) - 1
    return table.assign(unit="U" + table.unit.astype(str), treated=last.astype(int))


def _with_defaults(table: Any) -> phtt.Fit:
    fit = eup("y ~ x1 + x2", table, index=INDEX)
    assert np.isfinite(fit.std_errors).all()
    return fit


def warm_up() -> None:
    """First calls load modules. That must not be timed, since a slow call runs only once."""
    table = _frame("full", (30, 46))
    yardsticks.pyfector_from_frame(table, 3)
    _with_defaults(table)
    str(_with_defaults(polars.from_pandas(table)).summary())


def beside_pyfector() -> Rows:
    for kind, shapes in EVERYDAY_SHAPES.items():
        for shape in shapes:
            table = _frame(kind, shape)
            slow = timed(partial(yardsticks.pyfector_from_frame, table, 3))
            fast = timed(partial(_with_defaults, table))
            yield {
                "panel": kind,
                "T x n": size(shape),
                "phtt, ms": 1e3 * fast.seconds,
                "pyfector, ms": 1e3 * slow.seconds,
                "ratio": slow.seconds / fast.seconds,
                "same slopes": agree(fast.result.params.iloc[1:], slow.result, NEAR_PYFECTOR),
            }


def _row(
    what: str, shape: Shape, call: Callable[[], phtt.Fit], target: float, like: Shape | None = None
) -> Row:
    """The yardstick is the textbook fit of a full panel whose shape is `like`, or else `shape`."""
    ours = timed(call)
    slopes = np.asarray(ours.result.params)[1:]
    ratio = yardsticks.textbook(like or shape).seconds / ours.seconds
    right = agree(slopes, np.arange(1, len(slopes) + 1), NEAR_TRUTH)
    return {
        "call": what,
        "T x n": size(shape),
        "phtt, ms": 1e3 * ours.seconds,
        "ratio": ratio,
        "target": target,
        "met": right and ratio >= target,
    }


def frames() -> Rows:
    for shape, targets in FRAME_TARGETS.items():
        plain = designs.long_table(*designs.two_way(*shape))
        named = designs.labelled(plain)
        tables = {
            "pandas, sorted numbers": plain,
            "pandas, shuffled text": named.sample(frac=1, random_state=0),
            "polars, sorted text": polars.from_pandas(named),
        }
        for (what, table), target in zip(tables.items(), targets, strict=True):
            call = partial(eup, "y ~ x1 + x2", table, index=INDEX, factor_dim=3)
            yield _row(what, shape, call, target)

    table = designs.long_table(*designs.two_way(*WITHIN_UNITS))
    formula = "y ~ x1 + I(x2 + 0.01 * x2.groupby(unit).cummax())"
    call = partial(eup, formula, table, index=INDEX, factor_dim=3)
    yield _row("pandas, a running maximum within units", WITHIN_UNITS, call, WITHIN_UNITS_TARGET)


def choice() -> Rows:
    for shape, targets in CHOICE_TARGETS.items():
        for kind, target in zip(("clean", "decay"), targets, strict=True):
            panel = phtt.Panel(*designs.two_way(*shape, kind))
            yield _row(f"{kind}, d chosen", shape, partial(eup, panel), target)


def _holed(kind: str, seen: Any) -> phtt.Panel:
    y, x = designs.two_way(*seen.shape, kind)
    return phtt.Panel(np.where(seen, y, np.nan), x)


def _fit_and(output: Callable[[phtt.Fit], Any], panel: phtt.Panel) -> phtt.Fit:
    fit = eup(panel, factor_dim=3)
    output(fit)
    return fit


def gaps() -> Rows:
    for shape, targets in GAP_TARGETS.items():
        all_but_one, spells = np.ones(shape, bool), designs.spells(*shape)
        all_but_one[3, 7] = False
        scattered = np.random.default_rng(0).random(shape) > 0.2
        panel = _holed("clean", spells)
        calls = {
            "one gap, d chosen": partial(eup, _holed("clean", all_but_one)),
            "20% gaps, d chosen": partial(eup, _holed("clean", scattered)),
            "spells, d chosen": partial(eup, panel),
            "spells, decay, d chosen": partial(eup, _holed("decay", spells)),
            "spells, d = 3, with summary": partial(_fit_and, lambda f: str(f.summary()), panel),
            "spells, d = 3, with predict": partial(_fit_and, lambda f: f.predict(), panel),
        }
        for (what, call), target in zip(calls.items(), targets, strict=True):
            yield _row(what, shape, call, target)

    table = designs.listings(*LISTINGS, mean_life=100, factors=3)
    call = partial(eup, "y ~ x1", table, index=INDEX, factor_dim=3)
    yield _row("listings, d = 3", LISTINGS, call, LISTINGS_TARGET, like=(100, len(table) // 100))
