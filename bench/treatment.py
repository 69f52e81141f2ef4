"""Times a treatment effect with jackknife errors, beside pyfector's, and the shrunk method."""

from __future__ import annotations

import time
from functools import partial

import pyfector
from threadpoolctl import threadpool_limits

import designs
import phtt
from measure import Rows, agree, size, timed

SHAPE, FACTORS = (35, 200), 3
TREATED, FIRST_ONSET, ONSETS, EFFECT = 50, 20, 10, 2.0
INDEX = ("unit", "period")
TARGET = 100  # The lowest acceptable ratio of pyfector's time to phtt's.
NEAR_EFFECT = 1e-4  # For the ATT and its standard error, of which this is 0.2%.
SHRUNK_PANELS = [(shape, gaps) for gaps in (0, 0.05) for shape in (SHAPE, (365, 200), (50, 20000))]
MOST_SHRUNK_SECONDS = 1.0


def against_pyfector() -> Rows:
    """Both get one thread, and the clock is processor time, which other work disturbs less."""
    table = designs.long_table(*designs.two_way(*SHAPE))
    on = (table.unit < TREATED) & (table.period >= FIRST_ONSET + table.unit % ONSETS)
    table = table.assign(y=table.y + EFFECT * on, treated=on.astype(int))

    fect = partial(
        pyfector.fect, table, "y", "treated", INDEX, X=["x1", "x2"], r=FACTORS, CV=False, n_jobs=1
    )
    counterfactual = partial(
        phtt.counterfactual,
        "y ~ x1 + x2",
        table,
        treatment="treated",
        index=INDEX,
        factors_from="untreated",
        factor_dim=FACTORS,
        inference="jackknife",
        n_threads=1,
    )
    with threadpool_limits(1):  # NumPy's idle threads would count towards the rival's time.
        slow = timed(partial(fect, se=True, vartype="jackknife"), time.process_time)
    fast = timed(counterfactual, time.process_time)

    ours = fast.result.att, fast.result.std_error
    theirs = slow.result.att_avg, slow.result.inference.att_avg_se
    ratio = slow.seconds / fast.seconds
    yield {
        "T x n": size(SHAPE),
        "phtt's ATT (s.e.)": "{:.5f} ({:.5f})".format(*ours),
        "pyfector's": "{:.5f} ({:.5f})".format(*theirs),
        "phtt, ms": 1e3 * fast.seconds,
        "pyfector, ms": 1e3 * slow.seconds,
        "ratio": ratio,
        "target": TARGET,
        "met": agree(ours, theirs, NEAR_EFFECT) and ratio >= TARGET,
    }


def shrunk() -> Rows:
    """Both methods at their defaults, with a tenth of the units treated from three dates."""
    for shape, missing in SHRUNK_PANELS:
        periods, units = shape
        onsets = [periods // 2, periods // 2 + 5, periods - 5]
        made = phtt.datasets.simulate(*shape, treated=units // 10, onset=onsets, missing=missing)
        call = partial(
            phtt.counterfactual, "y ~ x1 + x2", made.to_frame(), treatment="treated", index=INDEX
        )
        ours = timed(partial(call, method="shrunk"))
        rival = None if missing else timed(call).seconds
        right = agree(ours.result.att, made.effect, 4 * ours.result.std_error)
        yield {
            "T x n": size(shape),
            "gaps": f"{missing:.0%}",
            "shrunk, ms": 1e3 * ours.seconds,
            "least squares, ms": rival and 1e3 * rival,
            "met": None if missing else right and ours.seconds < MOST_SHRUNK_SECONDS,
        }
