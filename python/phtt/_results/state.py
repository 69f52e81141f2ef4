"""The state of a `Fit`: the core's record, and the data that gives it names and labels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from phtt._errors import CATEGORIES, InputError, Raised
from phtt._native import core
from phtt._panel.cross_products import CrossProducts
from phtt._panel.matrices import Matrices
from phtt._panel.outline import PERIODS, UNITS, Outline
from phtt._panel.two_way import cluster_counts

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array, ByDimensionRecord, FitRecord


def factor_names(count: int) -> pd.Index:
    import pandas as pd

    return pd.Index([f"factor{k + 1}" for k in range(count)])


class Findings(NamedTuple):
    """What a summary learns from the data."""

    pick: int | None  # The criterion's number of factors, if the caller gave the fit's.
    quartiles: list[float] | None  # Of the residuals, from the least to the largest.
    remarks: list[str]


class FitState:
    """`data` is `Matrices`, `CrossProducts`, or a bare `Outline` if the fit is without its data."""

    # The clusters as the caller named them, for a fit on Dask. Any other has them in its record.
    clusters: Any = None
    findings: Findings | None = None  # Those of a fit that was loaded without its data.

    def __init__(
        self, record: FitRecord, data: Outline, n_threads: int | None, noted: Iterable[Raised] = ()
    ) -> None:
        self.record = record
        self.data = data
        self.n_threads = n_threads  # As the caller gave it. Later work on the fit uses it too.
        self.noted = tuple(noted)  # The warnings that Python raised. The record has the core's.

    def with_record(self, record: FitRecord, noted: Iterable[Raised] = ()) -> FitState:
        state = FitState(record, self.data, self.n_threads, (*self.noted, *noted))
        state.findings = self.findings
        return state

    @property
    def warnings(self) -> list[Raised]:
        """Python's and then the core's, each once."""
        cores = [(CATEGORIES[each["kind"]], each["message"]) for each in self.record["warnings"]]
        return list(dict.fromkeys([*self.noted, *cores]))

    @property
    def execution(self) -> dict[str, int | None]:
        """The options of a core function that has none of its own."""
        return {"n_threads": self.n_threads}

    @property
    def slope_names(self) -> list[str]:
        slopes = self.data.names[1:]
        if dropped := self.record["dropped_regressors"]:
            slopes = [name for position, name in enumerate(slopes) if position not in dropped]
        return slopes

    @property
    def parameter_names(self) -> list[str]:
        return ["Intercept"] * self.record["intercept"] + self.slope_names

    @property
    def further_names(self) -> list[str]:
        """A small fit of a batch has none."""
        return [each["name"] for each in self.record.get("further_effects", ())]

    @property
    def has_individual_effects(self) -> bool:
        return self.record["additive_effects"] in ("individual", "twoways")

    @property
    def has_time_effects(self) -> bool:
        return self.record["additive_effects"] in ("time", "twoways")

    @property
    def resampled_clusters(self) -> int:
        """How many clusters of units the bootstrap and the jackknife take; 0 for single units."""
        of_units = [each for each in self.record["inference_two_way_clusters"] if len(each) == 1]
        if of_units and (count := cluster_counts(of_units)[0]) < len(self.labels(UNITS)):
            return count
        return len(set(self.record["inference_clusters"]))

    @property
    def has_gaps_or_weights(self) -> bool:
        return self.data.has_units and bool(self.record["gapped"])

    def refits(self, d_max: int | None) -> ByDimensionRecord:
        """This Eup fit's model with 0 to `d_max` factors."""
        data, options = self.panel_or_moments("by_dimension"), self.execution | {"d_max": d_max}
        if isinstance(data, Matrices):
            return core.by_dimension(data, self.record, options)
        return core.by_dimension_of_moments(data.record, self.record, options)

    def params_at(self, spar: float) -> Array:
        """This KSS fit's parameters with another smoothing parameter."""
        data = self.panel_or_moments("another spar")
        if isinstance(data, Matrices):
            return core.params_at(data, self.record, spar, self.execution)
        return core.params_at_of_moments(data.record, self.record, spar, self.execution)

    # What a fit may lack. `what` names the output that needs it, for the error's message.

    def panel(self, what: str) -> Matrices:
        if not isinstance(self.data, Matrices):
            raise self._lacks_data(what)
        return self.data

    def require_units(self, what: str) -> None:
        if not self.data.has_units:
            raise self._lacks_data(what)

    def panel_or_moments(self, what: str) -> Matrices | CrossProducts:
        return self.data if isinstance(self.data, CrossProducts) else self.panel(what)

    def array(self, name: str) -> Array:
        """An array of the record that `fit_many(keep="small")` does not keep."""
        if name not in self.record:
            raise self._lacks_data(name)
        return cast("dict[str, Array]", self.record)[name]

    def _lacks_data(self, what: str) -> InputError:
        return InputError(f"{what} needs the data, which {self.data.why_no_data}")

    # From the core's arrays to labelled ones, without the periods and units that the fit dropped.

    def dropped(self, axis: int) -> list[int]:
        """The positions of the periods or the units that the fit did not use."""
        return self.record["dropped_units"] if axis == UNITS else self.record["dropped_periods"]

    def dropped_labels(self, axis: int) -> pd.Index:
        return self.data.labels_at(axis, self.dropped(axis))

    def kept(self, axis: int) -> Any:
        """An index that selects the periods or the units that the fit used."""
        dropped = self.dropped(axis)
        return np.delete(np.arange(self.data.shape[axis]), dropped) if dropped else slice(None)

    def used(self) -> Any:
        """T x n: whether the fit used each cell."""
        used = self.panel("the cells that the fit used").observed()
        used[self.dropped(PERIODS)] = used[:, self.dropped(UNITS)] = False
        return used

    def labels(self, axis: int) -> pd.Index:
        return self.data.labels(axis)[self.kept(axis)]

    def along(self, values: Array, axis: int, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(values[self.kept(axis)], self.labels(axis), name=name, copy=True)

    def by_factor(self, values: Array, axis: int) -> pd.DataFrame:
        import pandas as pd

        columns = factor_names(self.record["factor_dim"])
        return pd.DataFrame(values[self.kept(axis)], self.labels(axis), columns, copy=True)

    def by_cell(self, values: Array) -> pd.DataFrame:
        """The frame may share the memory of `values`."""
        import pandas as pd

        kept = values[self.kept(PERIODS)][:, self.kept(UNITS)]
        return pd.DataFrame(kept, self.labels(PERIODS), self.labels(UNITS), copy=False)
