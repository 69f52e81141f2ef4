"""Refuses at once the work that cannot fit in memory."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from phtt import _errors

# Less than this is taken to fit, which spares a small fit from asking the system.
_ALWAYS_AFFORDABLE = 100e6
_CGROUPS = Path("/sys/fs/cgroup")
# The least that Eup works with: so many P x P matrices, and with gaps so many T x n matrices
# beside one for each regressor.
_SQUARES, _GRIDS_WITH_GAPS = 12, 3


class InputError(_errors.InputError, MemoryError):
    """A refusal for want of memory, which a program may also catch as a `MemoryError`."""


def working_bytes(shape: tuple[int, int], regressors: int, gapped: bool) -> float:
    """What a fit needs at least, beside its panel."""
    grids = (regressors + _GRIDS_WITH_GAPS) * gapped
    return 8.0 * (_SQUARES * regressors**2 + grids * shape[0] * shape[1])


def has_room(needed: float) -> bool:
    return needed < _ALWAYS_AFFORDABLE or needed <= _free_bytes()


def too_large(shape: tuple[int, int], regressors: int, needed: float) -> InputError:
    remedy = (
        "Use fewer regressors; in place of a dummy for each unit or period, use additive_effects"
        if regressors >= 50
        else "Use fewer or longer periods, or fit groups of units or windows with fit_many. A "
        "panel without gaps can also be fitted from a memory map, or in chunks of units"
    )
    what = f"a grid of {shape[0]:,} periods x {shape[1]:,} units with {regressors:,} regressors"
    return refusal(what, needed, f"Each variable takes 8 bytes a cell, also in a gap. {remedy}")


def refusal(what: str, needed: float, remedy: str) -> InputError:
    return InputError(
        f"{what} needs at least {needed / 1e9:,.1f} GB of memory, and this process can get "
        f"{_free_bytes() / 1e9:,.1f} GB. {remedy}"
    )


def _free_bytes() -> float:
    """The lowest of the process's limits, less what it holds. Other processes are not counted."""
    held = _sizes_in("/proc/self/status")
    free = [limit - held.get("RssAnon", 0) for limit in _limits()]
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        for kind, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free.append(limit - held.get(name, 0))
    return max(min(free, default=float("inf")), 0)


def _limits() -> Iterator[int]:
    """The machine's memory with its swap space, and the limits of the containers around us."""
    swap = _sizes_in("/proc/meminfo").get("SwapTotal", 0)
    with suppress(AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") + swap
    for version_1, group in re.findall(r"(?m)^\d+:(memory)?:/(.*)", _text("/proc/self/cgroup")):
        name = "memory.limit_in_bytes" if version_1 else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            if (limit := _text(_CGROUPS / version_1 / folder / name).strip()).isdecimal():
                yield int(limit) + swap


def _sizes_in(path: str) -> dict[str, int]:
    return {name: 1024 * int(size) for name, size in re.findall(r"(\w+):\s+(\d+) kB", _text(path))}


def _text(path: str | Path) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""
