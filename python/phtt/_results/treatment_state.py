"""The state of a `Counterfactual`: the core's record, and what it takes to label and refit it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import CATEGORIES, Raised, relay
from phtt._native import core
from phtt._panel.matrices import Matrices
from phtt._panel.outline import PERIODS, UNITS

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

    from phtt._core import Array, CounterfactualRecord, PlaceboRecord, WarningRecord


def raised(records: list[WarningRecord]) -> list[Raised]:
    return [(CATEGORIES[each["kind"]], each["message"]) for each in records]


@dataclass(frozen=True, eq=False)
class TreatmentState:
    record: CounterfactualRecord
    panel: Matrices
    status: Array  # T x n: 1 if treated, 0 if not, and NaN if unknown.
    treatment: str  # The name of its column.
    options: dict[str, Any]  # As the caller gave them.
    noted: tuple[Raised, ...]  # The warnings that Python raised. The record has the core's.

    @property
    def warnings(self) -> list[Raised]:
        """Python's and then the core's, each once."""
        return list(dict.fromkeys([*self.noted, *raised(self.record["warnings"])]))

    @property
    def additive_effects(self) -> str:
        return str(self.options["additive_effects"] or "twoways")

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The cells that have an effect or a residual."""
        return np.asarray(~np.isnan(self.record["effects"] + self.status))

    @cached_property
    def search(self) -> CounterfactualRecord:
        """A record with the score and the ATT for each number of factors."""
        if self.options["factor_dim"] is None:
            return self.record
        d_max = max(self.options["d_max"] or 0, self.record["factor_dim"])
        options = self._resolved() | {"factor_dim": None, "d_max": d_max, "inference": "none"}
        record = core.counterfactual(self.panel, self.status, options)
        relay(each for each in record["warnings"] if each not in self.record["warnings"])
        return record

    def placebo(self, periods: int) -> PlaceboRecord:
        record = core.placebo_test(self.panel, self.status, self._resolved(), periods)
        relay(record["warnings"])
        return record

    def dropped(self, axis: int) -> list[int]:
        return self.record["dropped_units"] if axis == UNITS else self.record["dropped_periods"]

    def by_cell(self, values: Array) -> pd.DataFrame:
        """A labelled copy, without the periods and units that were dropped."""
        import pandas as pd

        rows, columns = (
            np.delete(np.arange(self.panel.shape[axis]), self.dropped(axis))
            for axis in (PERIODS, UNITS)
        )
        kept = values[np.ix_(rows, columns)]
        return pd.DataFrame(kept, self.panel.periods[rows], self.panel.units[columns], copy=False)

    def _resolved(self) -> dict[str, Any]:
        """The options, with the choices that the core made in place of the defaults."""
        return self.options | {
            "factors_from": self.record["factors_from"],
            "factor_dim": self.record["factor_dim"],
            "inference": self.record["inference"],
        }
