"""Threads, forks, Ctrl-C and memory."""

import re
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import phtt
from phtt import _memory
from phtt.datasets import simulate

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


def run(code):
    """What a new interpreter prints."""
    head = "import numpy as np, phtt\nfrom phtt.datasets import simulate\n"
    done = subprocess.run(
        [sys.executable, "-c", head + textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def everything(shape, n_threads):
    full, gapped = (simulate(*shape, missing=share).panel for share in (0, 0.1))
    fits = [
        phtt.eup(full, factor_dim=3, error_type=8, n_threads=n_threads),
        phtt.eup(full, additive_effects="twoways", error_type="cluster", n_threads=n_threads),
        phtt.eup(gapped, factor_dim=3, error_type=7, n_threads=n_threads),
        phtt.kss(full, factor_dim=3, error_type="robust", n_threads=n_threads),
        phtt.kss(gapped, additive_effects="time", factor_dim=2, error_type=6, n_threads=n_threads),
    ]
    values = [part for fit in fits for part in (fit.params, fit.cov, fit.loadings)]
    values += phtt.opt_dim(fits[0], n_threads=n_threads).curves.values()
    return np.concatenate([np.ravel(value) for value in values])


@pytest.mark.parametrize("shape", [(30, 9000), (250, 300), (2500, 40)])
def test_results_do_not_depend_on_the_threads(shape):
    expected = everything(shape, 1)
    for n_threads in (2, 5):
        assert_array_equal(everything(shape, n_threads), expected)


def test_fits_from_several_python_threads():
    shapes = [(20 + k, 1500) for k in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(everything, shapes, [2] * 8))
    for shape, got in zip(shapes, together, strict=True):
        assert_array_equal(got, everything(shape, 1))


@posix_only
def test_a_child_forked_after_a_fit():
    code = """
        import multiprocessing
        def fit(_):
            return phtt.eup(simulate(50, 8000).panel, n_threads=2)
        first = fit(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(all(child.params.equals(first.params) for child in pool.map(fit, range(2))))
    """
    assert run(code) == "True"


@posix_only
@pytest.mark.parametrize(
    "call",
    [
        "phtt.eup(large, factor_dim=12, starts=100_000)",
        "phtt.eup(gapped, factor_dim=12, starts=1000)",
        "phtt.kss(large, factor_dim=3, cv=True)",
        "phtt.eup(large, factor_dim=3).bootstrap(1_000_000)",
        "phtt.fit_many(phtt.eup, [gapped] * 9, factor_dim=12, starts=1000)",
    ],
)
def test_ctrl_c_stops_long_work_within_a_second(call):
    code = f"""
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        large, gapped = simulate(400, 1500).panel, simulate(400, 1500, missing=0.1).panel
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        start = time.monotonic()
        try:
            {call}
        except KeyboardInterrupt:
            waited = time.monotonic() - start - 0.5
            time.sleep(0.3)
            busy = time.process_time()
            time.sleep(0.2)
            print(waited < 1, time.process_time() - busy < 0.1)
    """
    assert run(code) == "True True"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_running_out_of_memory_raises_memory_error():
    code = """
        import resource
        panel = simulate(1500, 1500).panel
        phtt.eup(simulate().panel).params
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 20_000_000, -1))
        for estimator in (phtt.eup, phtt.kss):
            try:
                estimator(panel)
            except MemoryError:
                print("MemoryError")
        print(phtt.eup(simulate().panel).factor_dim)
    """
    assert run(code).split() == ["MemoryError", "MemoryError", "3"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_work_that_cannot_fit_is_refused_before_it_starts():
    code = """
        import resource, tracemalloc, pandas as pd
        def table(units, rows, periods):
            unit, step = np.divmod(np.arange(units * rows), rows)
            columns = {"unit": unit, "period": (unit + step) % periods, "y": np.sin(step + unit)}
            return pd.DataFrame(columns).assign(x=lambda t: t.y**2)
        keys = {"index": ("unit", "period")}
        sparse, full, long = table(20_000, 42, 2000), table(5000, 20, 20), table(3, 9000, 9000)
        holed = np.broadcast_to(np.where(np.arange(20_000) % 9, 1, np.nan), (2000, 20_000))
        phtt.eup("y ~ x", table(9, 9, 9), factor_dim=0, **keys)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, -1))
        tracemalloc.start()
        for work in (
            lambda: phtt.eup("y ~ lag(x)", sparse, **keys),
            lambda: phtt.eup(phtt.Panel(holed, [holed])),
            lambda: phtt.eup("y ~ x + C(unit)", full, **keys),
            lambda: phtt.eup("y ~ poly(x, 10**5)", full, **keys),
            lambda: phtt.Moments.from_panel("y ~ x", long, **keys),
            lambda: phtt.counterfactual("y ~ 1", sparse, treatment="x", **keys),
            lambda: phtt.Panel(np.broadcast_to(np.float32(1), (10_000, 40_000))),
        ):
            try:
                work()
            except phtt.InputError as error:
                print(isinstance(error, MemoryError), error)
        print(tracemalloc.get_traced_memory()[1] < 100e6)
    """
    expected = [
        "2,000 periods x 20,000 units .* at least 1.9 GB .* fit_many",
        "2,000 periods x 20,000 units .* at least 1.3 GB .* fit_many",
        "5,000 regressors needs at least 8.0 GB .* additive_effects",
        "poly.* at least 80.0 GB .* fewer columns",
        "9,000 periods needs at least 2.6 GB .* memory map",
        "20,000 units with 0 regressors needs at least 4.2 GB",
        "'y' to float64 needs at least 3.2 GB",
        "",
    ]
    for line, pattern in zip(run(code).splitlines(), expected, strict=True):
        assert re.match(f"True.*{pattern}", line)


def test_a_containers_limit_on_memory_counts(tmp_path, monkeypatch):
    for name, limit in {"memory.max": "max", "pod/memory.max": 10**9, "pod/job/other": 1}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    files, text = {"/proc/self/cgroup": "0::/pod/job\n", "/proc/meminfo": ""}, _memory._text
    files["/proc/self/status"] = "RssAnon:\t  250000 kB\n"
    monkeypatch.setattr(_memory, "_text", lambda path: files.get(path, text(path)))
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    assert _memory.has_room(0.74e9)
    assert not _memory.has_room(0.75e9)


def test_exiting_while_a_daemon_thread_fits():
    code = """
        import threading, time
        panel = simulate().panel
        def forever():
            while True:
                phtt.eup(panel)
        threading.Thread(target=forever, daemon=True).start()
        time.sleep(0.1)
        print("done")
    """
    assert run(code) == "done"


@pytest.mark.release
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_worker_threads_that_run_out_of_memory():
    code = """
        import contextlib, os, resource
        full, gapped = simulate(300, 3000).panel, simulate(300, 3000, missing=0.1).panel
        fit = phtt.eup(full, factor_dim=3, n_threads=1)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        statuses = set()
        for spare in range(8_000_000, 40_000_000, 700_000):
            if os.fork() == 0:
                resource.setrlimit(resource.RLIMIT_AS, (used + spare, -1))
                for estimator, panel in [(phtt.eup, full), (phtt.eup, gapped), (phtt.kss, full)]:
                    with contextlib.suppress(MemoryError):
                        estimator(panel, factor_dim=3, n_threads=4)
                with contextlib.suppress(MemoryError):
                    fit.bootstrap(4, n_threads=2)
                os._exit(0)
            statuses.add(os.wait()[1])
        print(statuses)
    """
    assert run(code) == "{0}"
