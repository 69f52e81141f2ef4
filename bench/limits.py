"""Checks the limits on memory, on growth, and on the time of the slower methods."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

import designs
import everyday
import phtt
import yardsticks
from arrays import given
from measure import Row, Rows, agree, in_new_process, seconds, timed, with_peak
from phtt.datasets import simulate


def limits() -> Rows:
    for part in (_memory, _growth, _methods, _cigar, _start):
        yield from part()


def _row(what: str, value: float, most: float, right: bool = True) -> Row:
    return {"measure": what, "value": value, "at most": most, "met": right and value <= most}


def _memory() -> Rows:
    for what, shape, regressors, options, most in [
        ("50 x 100,000, clustered", (50, 100_000), 2, {"error_type": "cluster"}, 1.5),
        ("100 x 1,000, 200 regressors", (100, 1000), 200, {}, 3),
    ]:
        data = simulate(*shape, regressors=regressors)
        peak = with_peak(partial(phtt.eup, data.panel, factor_dim=3, **options))[1]
        yield _row(f"peak memory / input, {what}", peak / (data.y.nbytes + data.x.nbytes), most)

    table = simulate(1200, 500).to_frame()
    options = {"formula": "y ~ x1 + x2", "index": everyday.INDEX, "factor_dim": 3, "window": 60}
    peak = with_peak(partial(phtt.fit_many, phtt.eup, table, **options))[1]
    yield _row("peak memory / table, 1,200 x 500, window=60", peak / table.memory_usage().sum(), 5)


def _growth() -> Rows:
    ratio = given((50, 100_000)).seconds / given((50, 10_000)).seconds
    yield _row("eup at n = 100,000 / at n = 10,000", ratio, 12)

    long = simulate(5000, 50)
    turned = phtt.Panel(long.y.T.copy(), long.x.swapaxes(1, 2).copy(), intercept=False)
    times = [seconds(partial(phtt.eup, panel, factor_dim=3)) for panel in (long.panel, turned)]
    yield _row("5,000 x 50 against its transpose, slower / faster", max(times) / min(times), 2)

    panels = [phtt.Panel(*designs.two_way(periods, 50)) for periods in (2000, 20_000)]
    for what, call in {
        "kss": phtt.kss,
        "eup and opt_dim": lambda panel: phtt.opt_dim(phtt.eup(panel, factor_dim=3)),
    }.items():
        shorter, longer = (seconds(partial(call, panel)) for panel in panels)
        yield _row(f"{what} at 20,000 x 50 / at 2,000 x 50", longer / shorter, 20)


def _methods() -> Rows:
    panel = simulate(2000, 50, process="smooth").panel
    symmetric = np.cov(np.random.default_rng(0).normal(size=(2000, 4000)))
    ratio = seconds(partial(phtt.kss, panel)) / seconds(partial(np.linalg.eigh, symmetric))
    yield _row("kss at 2,000 x 50 / one eigh of order 2,000", ratio, 2)

    jackknife = seconds(phtt.eup(simulate(100, 5000).panel, factor_dim=3).jackknife)
    ratio = jackknife / yardsticks.textbook((100, 5000)).seconds
    yield _row("a jackknife at 100 x 5,000 / the textbook fit", ratio, 2)

    cv = partial(phtt.kss, simulate(100, 500).panel, cv=True, n_threads=1)
    yield _row("kss with cv at 100 x 500, seconds on one thread", seconds(cv), 0.5)

    table = designs.rotating(120, 5000, life=12, factors=1)
    call = partial(everyday.eup, "y ~ x1", table, index=everyday.INDEX, factor_dim=1)
    ours = timed(call, time.process_time)
    right = agree(ours.result.params["x1"], 1, everyday.NEAR_TRUTH)
    yield _row("a rotating panel, seconds of processor time", ours.seconds, 1, right)


def _cigar() -> Rows:
    cigar = phtt.datasets.cigar()
    columns = (cigar.sales, cigar.price / cigar.cpi, cigar.ndi / cigar.cpi)
    levels = np.log([column.to_numpy().reshape(46, 30).T for column in columns])
    changes = np.diff(levels, axis=1)
    unit = seconds(lambda: yardsticks.textbook_eup(changes[0], changes[1:], 5))
    formula = "diff(log(sales)) ~ -1 + diff(log(price / cpi)) + diff(log(ndi / cpi))"
    by_formula = partial(phtt.eup, formula, cigar, index=("state", "year"), factor_dim=5)
    yield _row(
        "Cigar: 999 bootstrap draws / one NumPy fit", seconds(by_formula().bootstrap) / unit, 60
    )
    yield _row("Cigar: a fit by formula / one NumPy fit", seconds(by_formula) / unit, 3)
    cv = seconds(lambda: phtt.kss(phtt.Panel(levels[0], levels[1:]), cv=True))
    yield _row("Cigar: kss with cv / one NumPy fit", cv / unit, 10)


def _start() -> Rows:
    timer = (
        "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"
    )
    ours, numpy = (
        np.median([float(in_new_process(timer.format(name))) for _ in range(5)])
        for name in ("phtt", "numpy")
    )
    yield _row("import phtt / import numpy", ours / numpy, 2)
