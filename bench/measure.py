"""Measures time and peak memory for the benchmarks, and prints their tables."""

from __future__ import annotations

import ctypes
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from phtt._native import core

Row = dict[str, Any]
Rows = Iterator[Row]
Shape = tuple[int, int]  # T and n.

# By how much each wrong answer of this run was off.
wrong_answers: list[float] = []


class Timing(NamedTuple):
    seconds: float
    result: Any
    peak: float  # The bytes that the first run added to the resident set. NaN except on Linux.


def timed(call: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> Timing:
    """The median of five runs or more, or of as many as start within a second."""

    def run() -> Any:
        start = clock()
        result = call()
        times.append(clock() - start)
        return result

    time.sleep(0.2)  # Lets the idle threads of the previous call stop using the processor.
    times: list[float] = []
    result, peak = with_peak(run)
    while (sum(times) < 1 and len(times) < 5) or sum(times) < 0.2:
        run()
    return Timing(median(times), result, peak)


def seconds(call: Callable[[], Any]) -> float:
    return timed(call).seconds


def with_peak(call: Callable[[], Any]) -> tuple[Any, float]:
    """The call's result, and how many bytes it adds to the resident set at its peak."""
    if sys.platform != "linux":
        return call(), float("nan")

    def status(field: str) -> int:
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    ctypes.CDLL(None).malloc_trim(0)  # Freed memory that is still held would hide the growth.
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    return call(), status("VmHWM") - before


def agree(slopes: Any, expected: Any, tolerance: float) -> bool:
    """A time counts only if the answer is right. Says so on the console if it is not."""
    gap = np.abs(np.asarray(slopes) - np.asarray(expected)).max()
    if not gap <= tolerance:
        wrong_answers.append(gap)
        print(f"The next row's estimates are off by {gap:.2g}.", file=sys.stderr)
    return bool(gap <= tolerance)


def in_new_process(code: str, **environment: str) -> str:
    """Runs `code` in a new Python process in this folder, and returns what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parent,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    processor = names[0] if names else platform.processor() or platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    build = core.build_info()
    blas = np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]
    others = ", ".join(
        f"{name} {version(name)}" for name in ("pandas", "polars", "pyfector", "pyfixest")
    )
    return (
        f"The machine has {cores} cores ({processor}) and runs {platform.system()}. phtt's "
        f"{build['instruction_set']} kernels were compiled by {build['compiler']}. The run used "
        f"Python {platform.python_version()}, NumPy {np.__version__} on {blas}, {others}."
    )


def size(shape: Shape) -> str:
    return f"{shape[0]:,} x {shape[1]:,}"


def print_table(title: str, rows: Rows) -> list[Row]:
    """Prints each row of a Markdown table as soon as it is ready, and returns them."""
    print(f"\n## {title}\n")
    kept: list[Row] = []
    for row in rows:
        print(_line(row) if kept else markdown([row]), flush=True)
        kept.append(row)
    return kept


def markdown(rows: list[Row]) -> str:
    head = [f"| {' | '.join(rows[0])} |", f"|{'---|' * len(rows[0])}"]
    return "\n".join([*head, *map(_line, rows)])


def _line(row: Row) -> str:
    return f"| {' | '.join(map(_cell, row.values()))} |"


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "**no**"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
