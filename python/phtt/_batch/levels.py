"""Checks that a dummy's column of a batch's table means the same in every fit."""

from __future__ import annotations

from typing import Any

from phtt._errors import DataWarning, listed, warn
from phtt._panel.outline import Outline
from phtt._results.keys import Keys


class BaseLevels:
    """Each fit takes its levels from its own rows, so one that lacks the base level has another."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[Any, Any]] = {}  # By dummy: a key, and the levels there.
        self._others: list[tuple[str, Any, Any]] = []  # A dummy, a key and its other levels.

    def note(self, key: Any, panel: Outline) -> None:
        for name, levels in (panel.compared_with or {}).items():
            if self._first.setdefault(name, (key, levels))[1] != levels:
                self._others.append((name, key, levels))
                return

    def warn_if_they_differ(self, keys: Keys) -> None:
        if not self._others:
            return
        name, other_key, others = self._others[0]
        key, levels = self._first[name]
        warn(
            f"the column {name!r} of params does not mean the same in all {keys.noun}, because "
            f"they have different levels: it is measured against {_shown(levels)} in "
            f"{keys.describe(key)}, but against {_shown(others)} in {keys.describe(other_key)} "
            f"({len(self._others)} of {len(keys.values)} differ from the first). Choose a base "
            "level that all have, as in C(g, Treatment('b')), or merge the rare levels",
            DataWarning,
        )


def _shown(by_factor: tuple[tuple[Any, ...], ...]) -> str:
    return " and ".join(listed(levels) for levels in by_factor if levels) or "no level"
