"""Rolling and expanding windows: which periods each has."""

from __future__ import annotations

import copy
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from phtt._errors import InputError, collected
from phtt._panel.matrices import Matrices
from phtt._panel.outline import UNITS


class Windows(NamedTuple):
    length: int
    step: int
    expanding: bool

    def among(self, periods: int) -> list[slice]:
        """Each window's positions. The first starts at the first period."""
        if periods < self.length:
            raise InputError(
                f"window={self.length} is longer than the data's {periods} periods; shorten it"
            )
        starts = range(0, periods - self.length + 1, self.step)
        return [slice(0 if self.expanding else start, start + self.length) for start in starts]

    def cut(self, whole: Matrices) -> list[tuple[Any, Matrices]]:
        """Each window's last period, and its rows of the matrices, which are not copied."""
        with collected():  # A window counts periods, however they are spaced.
            whole.require_time_order("a rolling window")
        periods, parts = whole.periods, []
        labels = periods.tolist()
        for rows in self.among(len(periods)):
            part = copy.copy(whole)
            part.y, *part.x = (values[rows] for values in whole.variables)
            part.weights = None if whole.weights is None else whole.weights[rows]
            part.overlaps = True
            part.shape = (rows.stop - rows.start, whole.shape[UNITS])
            part.given_labels = [periods[rows], whole.given_labels[UNITS]]
            parts.append((labels[rows.stop - 1], part))
        return parts


def checked_windows(window: Any, step: Any, expanding: Any) -> Windows | None:
    if not isinstance(expanding, bool | np.bool_):
        raise TypeError(f"expanding must be True or False; got {expanding!r}")
    if window is None:
        if expanding:
            raise InputError("expanding=True needs the first window's length, as window=")
        if step != 1:
            raise InputError("step= moves a rolling window; give its length as window=")
        return None
    for name, value in (("window", window), ("step", step)):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
            raise InputError(f"{name} must be a positive whole number of periods; got {value!r}")
    return Windows(int(window), int(step), bool(expanding))
