"""Measures time and peak memory for the benchmarks, and prints their tables."""

from __future__ import annotations

import ctypes
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The median time in seconds, and the last result. A call of over two seconds runs once."""
    time.sleep(0.3)  # Lets the idle threads of the previous call stop using the processor.
    times: list[float] = []
    while (sum(times) < 2 and len(times) < 5) or sum(times) < 0.3:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return median(times), result


def seconds(call: Callable[[], Any]) -> float:
    return timed(call)[0]


def added_memory(call: Callable[[], Any]) -> float:
    """How many bytes the call adds to the resident set at its peak. NaN except on Linux."""
    if sys.platform != "linux":
        return float("nan")

    def status(field: str) -> int:
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    ctypes.CDLL(None).malloc_trim(0)  # Freed memory that is still held would hide the growth.
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    call()
    return status("VmHWM") - before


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


def print_table(title: str, rows: Any) -> list[dict[str, Any]]:
    """Prints each dict as a row of a Markdown table as soon as it is ready, and returns them."""
    print(f"\n## {title}\n")
    kept: list[dict[str, Any]] = []
    for row in rows:
        if not kept:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(map(_cell, row.values()))} |", flush=True)
        kept.append(row)
    return kept


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
