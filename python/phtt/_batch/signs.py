"""Keeps the factors' signs from one rolling window to the next."""

from __future__ import annotations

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
        self._last: FitState | None = None

    def align(self, fit: Fit, group: Any) -> None:
        """Flip the factors of a new fit that run against those of its group's previous window."""
        state = state_of(fit)
        if state.record["factor_dim"] == 0:
            return
        if (last := self._last) is not None and group == self._group:
            # The labels are only read, so they need no copies. Dropped periods have NaN factors.
            rows = _periods(last).get_indexer(_periods(state))
            rows[state.dropped(PERIODS)] = -1
            reference = np.where(rows[:, None] < 0, np.nan, last.record["factors"][rows])
            if not np.isnan(reference).all():
                state.record = core.align_signs(state.record, reference)
        self._group, self._last = group, state


def _periods(state: FitState) -> Any:
    labels = state.data.given_labels[PERIODS]
    return state.data.periods if labels is None else labels
