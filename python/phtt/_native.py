"""The compiled core, and which build of it runs."""

import sys

from phtt import _core as core

__all__ = ["__version__", "core", "show_versions"]

__version__: str = core.build_info()["version"]


def show_versions() -> None:
    """Print the versions of phtt and what it uses, and which build of the core runs."""
    import platform
    from importlib import metadata

    build = core.build_info()
    rows = {
        "phtt": __version__,
        "core": {"avx2": "AVX2+FMA", "avx512": "AVX-512"}.get(build["instruction_set"], "baseline"),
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
