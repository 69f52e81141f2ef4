"""Writes a run's tables into the manual, each between <!-- bench: NAME --> and <!-- end -->."""

from __future__ import annotations

import os
import platform
import re
import textwrap
from importlib.metadata import version
from pathlib import Path

import numpy as np

from measure import Row, markdown
from phtt._native import core

Tables = dict[str, list[Row]]

ROOT = Path(__file__).parents[1]
PAGES = ("README.md", "docs/performance.md")
BLOCK = re.compile(r"(<!-- bench: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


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


def verdict(tables: Tables) -> tuple[bool, str]:
    """Whether every target is met with the right slopes, and a sentence that says so."""
    rows = [row for table in tables.values() for row in table]
    met = [row["met"] for row in rows if row.get("met") is not None]
    differ = sum(not row.get("same slopes", True) for row in rows)
    text = f"The run meets {sum(met)} of its {len(met)} targets."
    return all(met) and not differ, text + (
        f" Rows whose slopes differ: {differ}." if differ else ""
    )


def write(tables: Tables, whole_run: bool) -> None:
    """Only a whole run rewrites the description of the machine, and the plot."""
    blocks = {name: markdown(rows) for name, rows in tables.items()}
    if whole_run:
        _plot(tables, ROOT / "docs/images/speed.png")
        blocks["machine"] = textwrap.fill(f"{machine()} {verdict(tables)[1]}", 105)

    def filled(found: re.Match[str]) -> str:
        if found[2] not in blocks and not whole_run:
            return found[0]
        return f"{found[1]}\n{blocks[found[2]]}\n\n{found[3]}"

    for page in PAGES:
        text = (ROOT / page).read_text(encoding="utf-8")
        (ROOT / page).write_text(BLOCK.sub(filled, text), encoding="utf-8")


def _plot(tables: Tables, path: Path) -> None:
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
