"""A sparse table's panel, which `eup` can fit without the grid of all its periods and units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._panel.matrices import Matrices
from phtt._panel.outline import Outline

if TYPE_CHECKING:
    from phtt._core import Array
    from phtt._tables.labels import Positions


class Packed(Matrices):
    """It holds only each unit's spell, until its matrices are first read."""

    def __init__(
        self,
        spells: Positions,
        columns: list[Array],
        names: list[str],
        intercept: bool,
        periods: int,
    ) -> None:
        """Row i of `spells` has unit i's first period and its end. A column joins all spells."""
        Outline.__init__(self, names, intercept, (periods, len(spells)))
        self.weights = None
        self._held = spells, columns

    def for_eup(self) -> Matrices:
        if (held := vars(self).get("_held")) is None:
            return self
        spells, (y, *x) = held
        panel = Matrices.__new__(Matrices)
        vars(panel).update(vars(self), spells=spells, y=y, x=x)
        return panel

    def __getattr__(self, name: str) -> Any:
        if name not in ("y", "x"):
            raise AttributeError(name)
        self._unpack()
        return vars(self)[name]

    def __getstate__(self) -> dict[str, Any]:
        self._unpack()
        return super().__getstate__()

    def _unpack(self) -> None:
        if (held := vars(self).get("_held")) is None:
            return
        (spells, columns), periods = held, np.arange(self.shape[0])
        inside = (spells[:, :1] <= periods) & (periods < spells[:, 1:])
        y, *x = grids = [np.full(self.shape, np.nan, order="F") for _ in columns]
        for grid, column in zip(grids, columns, strict=True):
            grid.T[inside] = column[:, 0]
        # The core may be reading the matrices that another thread has just made.
        vars(self).setdefault("y", y)
        vars(self).setdefault("x", x)
        vars(self).pop("_held", None)
