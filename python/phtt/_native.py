"""Loads the build of the core that this processor runs fastest."""

import importlib
import os
import sys
from typing import TYPE_CHECKING

from phtt import _cpu

if TYPE_CHECKING:
    from phtt import _core as core
else:
    _baseline = os.environ.get("PHTT_BASELINE", "") not in ("", "0") or not _cpu.AVX2
    core = importlib.import_module("phtt._core_baseline" if _baseline else "phtt._core_avx2")

__all__ = ["__version__", "core", "show_versions"]

__version__: str = core.build_info()["version"]


def show_versions() -> None:
    """Print the versions of phtt and what it uses, and which build of the core runs."""
    import platform
    from importlib import metadata

    build = core.build_info()
    rows = {
        "phtt": __version__,
        "core": "AVX2+FMA" if build["instruction_set"] == "avx2" else "baseline",
        "compiler": build["compiler"],
        "Eigen": build["eigen"],
        "Python": sys.version.split()[0],
        "platform": platform.platform(),
    }
    for package in ("numpy", "pandas", "formulaic", "joblib", "matplotlib", "polars", "dask"):
        try:
            rows[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            rows[package] = "not installed"
    print("\n".join(f"{name:<11}{value}" for name, value in rows.items()))
