"""The timings behind docs/performance.md.

    python bench/speed.py [--plot FILE] [TABLE ...]

Every ratio compares medians from this run, and phtt's time includes its standard errors. The exit
status is 1 if a target is missed. If phtt's slopes differ from its rival's, the run stops.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import phtt
import yardsticks
from measure import added_memory, in_new_process, print_table, seconds, timed
from phtt.datasets import Simulation, simulate

Rows = Iterator[dict[str, Any]]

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


def size(shape: tuple[int, ...]) -> str:
    return f"{shape[0]:,} x {shape[1]:,}"


def slopes(estimator: Callable[..., phtt.Fit], data: Simulation, **options: Any) -> Any:
    fit = estimator(data.panel, **options)
    assert np.isfinite(np.asarray(fit.std_errors)).all()
    return np.asarray(fit.params)[-len(data.x) :]


def contenders(job: str, shape: tuple[int, int]) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """The two calls to time for a job: NumPy's, then phtt's."""
    if job == "many":
        draws = [simulate(*shape, seed=seed) for seed in range(300)]
        return (
            lambda: np.median([yardsticks.textbook_eup(s.y, s.x, 3)[0] for s in draws], 0),
            lambda: np.median(
                phtt.fit_many(phtt.eup, [s.panel for s in draws], factor_dim=3).params, 0
            ),
        )
    s = simulate(*shape, missing=0.2 if job == "gaps" else 0)
    if job == "auto":
        return partial(yardsticks.textbook_auto, s.y, s.x), partial(slopes, phtt.eup, s)
    if job == "kss":
        return partial(yardsticks.kss_floor, s.y, s.x), partial(slopes, phtt.kss, s)
    if job == "opt_dim":
        return partial(yardsticks.opt_dim_floor, s.y), partial(phtt.opt_dim, s.y)
    return lambda: yardsticks.textbook_eup(s.y, s.x, 3)[0], partial(
        slopes, phtt.eup, s, factor_dim=3
    )


def race(
    rival: Callable[[], Any], ours: Callable[[], Any], tolerance: float = 1e-4
) -> dict[str, float]:
    (slow, expected), (fast, got) = timed(rival), timed(ours)
    if expected is not None:
        np.testing.assert_allclose(got, expected, atol=tolerance, err_msg="the slopes differ")
    return {"rival, ms": 1e3 * slow, "phtt, ms": 1e3 * fast, "ratio": slow / fast}


def against_numpy() -> Rows:
    for job, targets in TARGETS.items():
        for shape, target in targets.items():
            rival, ours = contenders(job, shape)
            row = {
                "job": job,
                "T x n": size(shape),
                **race(rival, ours, 1e-3 if job == "many" else 1e-4),
            }
            yield row | {
                "target": target,
                "met": row["ratio"] >= target,
                "phtt's peak, MB": added_memory(ours) / 1e6,
            }


def against_pyfector() -> Rows:
    for job in ("eup", "gaps"):
        for shape in TARGETS[job]:
            s = simulate(*shape, missing=0.2 if job == "gaps" else 0)
            rival = partial(yardsticks.pyfector_eup, s.y, np.stack(s.x, axis=-1), 3)
            ours = partial(slopes, phtt.eup, s, factor_dim=3, additive_effects="twoways")
            row = {"job": job, "T x n": size(shape), **race(rival, ours, 1e-3)}
            yield row | {
                "rival's peak, MB": added_memory(rival) / 1e6,
                "phtt's peak, MB": added_memory(ours) / 1e6,
            }


def other_designs() -> Rows:
    """Before the timing, NumPy's data is transposed if T > n, and demeaned for two-way effects."""
    designs: dict[str, tuple[dict[str, Any], int]] = {
        "T > n": ({"periods": 1000, "units": 100}, 3),
        "1 regressor, 1 factor": ({"regressors": 1, "factors": 1}, 1),
        "10 regressors": ({"regressors": 10}, 3),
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
        ours = partial(slopes, phtt.eup, s, factor_dim=d, additive_effects=effects)
        yield {
            "design": name,
            **race(lambda z=z, d=d: yardsticks.textbook_eup(z[0], z[1:], d)[0], ours),
        }


def fit_time(periods: int, units: int, regressors: int = 2, **options: Any) -> float:
    data = simulate(periods, units, regressors=regressors)
    return 1e3 * seconds(partial(slopes, phtt.eup, data, factor_dim=3, **options))


def builds_and_threads() -> Rows:
    for shape in [(30, 46), (100, 5000), (1000, 2000), (50, 100_000)]:
        baseline = float(
            in_new_process(f"import speed; print(speed.fit_time{shape})", PHTT_BASELINE="1")
        )
        default = fit_time(*shape)
        yield {
            "T x n": size(shape),
            "baseline / AVX2": baseline / default,
            "1 thread / 2": fit_time(*shape, n_threads=1) / fit_time(*shape, n_threads=2),
        }


def growth() -> Rows:
    for side, values in {
        "n": (1000, 10_000, 100_000),
        "T": (20, 200, 2000),
        "P": (1, 3, 10),
    }.items():
        for value in values:
            sizes = {"T": 50, "n": 2000, "P": 2} | {side: value}
            yield {"varies": side, **sizes, "phtt, ms": fit_time(*sizes.values())}


def limits() -> Rows:
    def row(what: str, value: float, most: float) -> dict[str, Any]:
        return {"measure": what, "value": value, "at most": most, "met": value <= most}

    wide, long = simulate(50, 100_000), simulate(5000, 50)
    added = added_memory(lambda: phtt.eup(wide.panel, factor_dim=3, error_type="cluster"))
    yield row(
        "peak memory added / input, 50 x 100,000, clustered", added / (3 * wide.y.nbytes), 1.5
    )
    yield row(
        "time at n = 100,000 / at n = 10,000", fit_time(50, 100_000) / fit_time(50, 10_000), 12
    )
    turned = phtt.Panel(long.y.T.copy(), long.x.swapaxes(1, 2).copy(), intercept=False)
    times = [seconds(partial(phtt.eup, panel, factor_dim=3)) for panel in (long.panel, turned)]
    yield row("5,000 x 50 against its transpose, slower / faster", max(times) / min(times), 2)
    panel = simulate(2000, 50, process="smooth").panel
    symmetric = np.cov(np.random.default_rng(0).normal(size=(2000, 4000)))
    yield row(
        "kss at 2,000 x 50 / one eigh of order 2,000",
        seconds(lambda: phtt.kss(panel)) / seconds(lambda: np.linalg.eigh(symmetric)),
        2,
    )

    data = simulate(100, 5000)
    yield row(
        "a jackknife at 100 x 5,000 / one NumPy fit of that panel",
        seconds(phtt.eup(data.panel, factor_dim=3).jackknife)
        / seconds(lambda: yardsticks.textbook_eup(data.y, data.x, 3)),
        2,
    )

    cigar = phtt.datasets.cigar()
    columns = (cigar.sales, cigar.price / cigar.cpi, cigar.ndi / cigar.cpi)
    levels = np.log([column.to_numpy().reshape(46, 30).T for column in columns])
    changes = np.diff(levels, axis=1)
    unit = seconds(lambda: yardsticks.textbook_eup(changes[0], changes[1:], 5))
    formula = "diff(log(sales)) ~ -1 + diff(log(price / cpi)) + diff(log(ndi / cpi))"
    by_formula = partial(phtt.eup, formula, cigar, index=("state", "year"), factor_dim=5)
    yield row(
        "Cigar: 999 bootstrap draws / one NumPy fit", seconds(by_formula().bootstrap) / unit, 60
    )
    yield row("Cigar: a fit by formula / one NumPy fit", seconds(by_formula) / unit, 3)
    cv = seconds(lambda: phtt.kss(phtt.Panel(levels[0], levels[1:]), cv=True))
    yield row("Cigar: kss with cv / one NumPy fit", cv / unit, 10)

    timer = (
        "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"
    )
    ours, numpy = (
        np.median([float(in_new_process(timer.format(name))) for _ in range(7)])
        for name in ("phtt", "numpy")
    )
    yield row("import phtt / import numpy", ours / numpy, 2)


def plot(tables: dict[str, list[dict[str, Any]]], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7.5, 3.6), layout="constrained")
    for offset, name, label, colour in [
        (-0.2, "numpy", "NumPy", "#0072B2"),
        (0.2, "pyfector", "pyfector", "#E69F00"),
    ]:
        rows = [row for row in tables[name] if row["job"] == "eup"]
        places = np.arange(len(rows))
        bars = axes.bar(
            places + offset, [row["ratio"] for row in rows], 0.4, label=label, color=colour
        )
        axes.bar_label(bars, fmt="%.0f")
        axes.set_xticks(places, [row["T x n"] for row in rows])
    axes.set(
        xlabel="periods x units",
        ylabel="rival's time / phtt's time",
        title="One Eup fit with 3 factors",
    )
    axes.margins(y=0.1)
    axes.legend()
    figure.savefig(path, dpi=100)


TABLES = {
    "numpy": against_numpy,
    "pyfector": against_pyfector,
    "designs": other_designs,
    "builds": builds_and_threads,
    "growth": growth,
    "limits": limits,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--plot", help="where to draw the tables numpy and pyfector")
    arguments = parser.parse_args()
    phtt.show_versions()
    slopes(phtt.eup, simulate())  # The first labelled result imports pandas.
    results = {name: print_table(name, TABLES[name]()) for name in arguments.tables or TABLES}
    if arguments.plot:
        plot(results, arguments.plot)
    sys.exit(not all(row.get("met", True) for rows in results.values() for row in rows))
