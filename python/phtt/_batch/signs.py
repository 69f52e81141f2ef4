"""Keeps the factors' signs from one rolling window to the next."""

from __future__ import annotations

from itertools import count, repeat
from typing import Any

import numpy as np

from phtt._native import core
from phtt._panel.outline import PERIODS
from phtt._results.fit import Fit, state_of
from phtt._results.state import FitState


class Signs:
    """Sees the windows in order. One that failed, or has no factors, is passed over."""

    def __init__(self) -> None:
        self._group: Any = None
        self._factors: Any = None  # Of the last window.
        self._rows: dict[Any, int] = {}  # Of its periods.

    def align(self, fit: Fit, group: Any) -> None:
        """Flip the factors of a new fit that run against those of its group's previous window."""
        state = state_of(fit)
        if state.record["factor_dim"] == 0:
            return
        labels = _periods(state).tolist()
        if self._factors is not None and group == self._group:
            rows = np.fromiter(map(self._rows.get, labels, repeat(-1)), np.intp, len(labels))
            reference = self._factors.take(rows, axis=0)
            reference[rows < 0] = np.nan  # The core passes over those, and over dropped periods.
            state.record = core.align_signs(state.record, reference)
        self._group, self._factors = group, state.record["factors"]
        self._rows = dict(zip(labels, count()))


def _periods(state: FitState) -> Any:
    """The labels are only read, so they need no copies."""
    labels = state.data.given_labels[PERIODS]
    return state.data.periods if labels is None else labels
