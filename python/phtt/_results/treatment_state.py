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
from phtt._results.state import factor_names

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

    from phtt._core import Array, CounterfactualRecord, PlaceboRecord, WarningRecord

# Treated units times all units. With gaps, the time of the shrunk errors grows with that.
_MOST_PAIRS_FOR_SECOND_INTERVAL = 5e6


def raised(records: list[WarningRecord]) -> list[Raised]:
    return [(CATEGORIES[each["kind"]], each["message"]) for each in records]


@dataclass(eq=False)
class TreatmentState:
    record: CounterfactualRecord
    panel: Matrices
    status: Array  # T x n: 1 if treated, 0 if not, and NaN if unknown.
    treatment: str  # The name of its column.
    options: dict[str, Any]  # As the caller gave them.
    noted: tuple[Raised, ...]  # The warnings that Python raised. The record has the core's.
    data: Any  # The caller's table, in which to look up groups. A pickle lacks it.

    def __post_init__(self) -> None:
        # The bootstrap's draws may be far larger than the data, so they wait to be asked for.
        if self.record["inference"] == "parametric":
            self.record["internal"] = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"record": self.record | {"internal": None}, "data": None}

    @property
    def warnings(self) -> list[Raised]:
        """Python's and then the core's, each once."""
        return list(dict.fromkeys([*self.noted, *raised(self.record["warnings"])]))

    @property
    def is_shrunk(self) -> bool:
        return self.record["error_shape"] is not None

    @property
    def additive_effects(self) -> str:
        return str(self.options["additive_effects"] or "twoways")

    @property
    def regressors(self) -> list[str]:
        """Those that have a slope."""
        dropped = self.record["dropped_regressors"]
        return [name for p, name in enumerate(self.panel.names[1:]) if p not in dropped]

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The cells that have an effect or a residual."""
        return np.asarray(~np.isnan(self.record["effects"] + self.status))

    @property
    def weights(self) -> Array:
        """Each cell's weight in an average, which is 0 if it takes no part."""
        given = 1.0 if self.panel.weights is None else np.nan_to_num(self.panel.weights)
        return np.where(self.observed, given, 0.0)

    @property
    def execution(self) -> dict[str, Any]:
        return {"n_threads": self.options["n_threads"]}

    def for_averages(self) -> dict[str, Any]:
        """What the core needs for further averages. The same call gives it again if it is gone."""
        if self.record["internal"] is None:
            again = core.counterfactual(self.panel, self.status, self.options)
            self.record["internal"] = again["internal"]
        return {"internal": self.record["internal"]}

    @cached_property
    def search(self) -> CounterfactualRecord:
        """A record with the score and the ATT for each number of factors."""
        if self.options["factor_dim"] is None or self.is_shrunk:
            return self.record | {"internal": None}
        d_max = max(self.options.get("d_max", 5), self.record["factor_dim"])
        options = self._resolved() | {"factor_dim": None, "d_max": d_max, "inference": "none"}
        record = core.counterfactual(self.panel, self.status, options)
        relay(each for each in record["warnings"] if each not in self.record["warnings"])
        return record | {"internal": None}

    @cached_property
    def second_opinion(self) -> CounterfactualRecord:
        """The record of the shrunk method, with its own defaults, for the same units."""
        shared = ("clusters", "drop_absorbed", "draws", "n_threads")
        options = {name: self.options.get(name) for name in shared} | {"method": "shrunk"}
        pairs = len(self.record["by_unit"]["keys"]) * self.panel.shape[UNITS]
        if self.record["inference"] == "none" or pairs > _MOST_PAIRS_FOR_SECOND_INTERVAL:
            options["inference"] = "none"
        status = self.status.copy()
        status[:, self.dropped(UNITS)] = np.nan
        return core.counterfactual(self.panel, status, options) | {"internal": None}

    def placebo(self, periods: int) -> PlaceboRecord:
        record = core.placebo_test(self.panel, self.status, self._resolved(), periods)
        relay(record["warnings"])
        return record

    def dropped(self, axis: int) -> list[int]:
        return self.record["dropped_units"] if axis == UNITS else self.record["dropped_periods"]

    def kept(self, axis: int) -> NDArray[np.intp]:
        return np.delete(np.arange(self.panel.shape[axis]), self.dropped(axis))

    def by_cell(self, values: Array) -> pd.DataFrame:
        """A labelled copy, without the periods and units that were dropped."""
        import pandas as pd

        rows, columns = self.kept(PERIODS), self.kept(UNITS)
        kept = values[np.ix_(rows, columns)]
        return pd.DataFrame(kept, self.panel.periods[rows], self.panel.units[columns], copy=False)

    def by_factor(self, values: Array, axis: int) -> pd.DataFrame:
        import pandas as pd

        kept = self.kept(axis)
        columns = factor_names(self.record["factor_dim"])
        return pd.DataFrame(values[kept], self.panel.labels(axis)[kept], columns, copy=False)

    def _resolved(self) -> dict[str, Any]:
        """The options, with the model that the core chose in place of the defaults."""
        dimension = {} if self.is_shrunk else {"factor_dim": self.record["factor_dim"]}
        return self.options | {"factors_from": self.record["factors_from"]} | dimension
