"""Fits whose per-unit results are lazy Dask collections."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from operator import getitem
from typing import TYPE_CHECKING, Any, cast

import dask
import numpy as np
import pandas as pd

from phtt._dask.passes import DaskCrossProducts, Outcome, combined, inference_on_dask
from phtt._errors import InputError, Raised
from phtt._native import core
from phtt._panel.matrices import Matrices
from phtt._panel.outline import PERIODS
from phtt._results.fit import Fit
from phtt._results.kinds import KEEP, EupFit, FitWithErrors, KssFit
from phtt._results.predict import long_form
from phtt._results.state import FitState, factor_names
from phtt._results.units import unit_results

if TYPE_CHECKING:
    from phtt._core import Array, FitRecord

    Output = Callable[[Matrices, FitRecord], Any]  # One of a fit's outputs, for one chunk.

_IN_TASK = {"n_threads": 1}  # Dask runs the tasks in parallel already.


class LazyOutputs(FitWithErrors):
    """Tables are Dask data frames, and T x n outputs Dask arrays with the units in their order."""

    @property
    def loadings(self) -> Any:
        columns = factor_names(self.factor_dim)
        empty = pd.DataFrame(index=self._no_units, columns=columns, dtype=float)
        return self._frame(_loadings, empty)

    @property
    def individual_effects(self) -> Any:
        if not self._state.has_individual_effects:
            return None
        empty = pd.Series([], self._no_units, float, "individual_effect")
        return self._frame(_individual_effects, empty)

    @property
    def factor_structure(self) -> Any:
        return self._grid(self._tasks(_factor_structure))

    @property
    def fitted_values(self) -> Any:
        return self._grid(self._tasks(_fitted_values))

    @property
    def resids(self) -> Any:
        return self._grid(self._tasks(_residuals))

    def predict(self, new_data: Any = None, *, shrink: bool = True) -> Any:
        """A panel on Dask has no gaps, so there is nothing to shrink."""
        return self.fitted_values if new_data is None else super().predict(new_data, shrink=shrink)

    def to_frame(self) -> Any:
        """The unit and the period are columns, as Dask has no MultiIndex."""
        no_cells = np.zeros((self._data.shape[PERIODS], 0))
        panel = Matrices(no_cells, {}, periods=self._data.periods, units=self._no_units)
        effects = np.zeros(0) if self._state.has_individual_effects else None
        empty = long_form(panel, self._state.record, no_cells, no_cells, effects).reset_index()
        return self._frame(_long_form, empty)

    def _infer(self, options: dict[str, Any], clusters: Any, noted: list[Raised]) -> FitState:
        state = self._state
        clusters = state.clusters if clusters is KEEP else clusters
        record = inference_on_dask(self._data, state.record, options, clusters)
        found = state.with_record(record, noted)
        found.clusters = _copy_of(clusters)
        return found

    @property
    def _data(self) -> DaskCrossProducts:
        return cast("DaskCrossProducts", self._state.data)

    @property
    def _no_units(self) -> pd.Index:
        return self._data.no_units.copy()

    def _tasks(self, output: Output) -> list[Any]:
        """A task that gives `output` for each chunk that has units."""
        stamps = self._data.stamps
        fingerprints = {stamp.fingerprint for stamp in stamps if stamp}
        tasks = self._data.source.map(_if_unchanged, output, self._state.record, fingerprints)
        pairs = zip(tasks, stamps, strict=True)
        return [dask.delayed(getitem)(task, 0) for task, stamp in pairs if stamp]

    def _frame(self, output: Output, empty: Any) -> Any:
        """`empty` has no rows, and shows Dask the columns and their types."""
        import dask.dataframe as dd

        return dd.from_delayed(self._tasks(output), empty, verify_meta=False)

    def _grid(self, tasks: list[Any]) -> Any:
        """The chunks' matrices side by side."""
        import dask.array as da

        shapes = [(self._data.shape[PERIODS], stamp.units) for stamp in self._data.stamps if stamp]
        blocks = [da.from_delayed(*pair, float) for pair in zip(tasks, shapes, strict=True)]
        return da.concatenate(blocks, axis=1)


class DaskEupFit(LazyOutputs, EupFit):
    """The result of `eup` on Dask."""


def _copy_of(clusters: Any) -> Any:
    """Clusters that no later change to the caller's can reach."""
    if clusters is None or isinstance(clusters, str):
        return clusters
    if isinstance(clusters, pd.Series):
        return clusters.copy().set_axis(clusters.index.copy(deep=True))
    return dict(clusters) if isinstance(clusters, Mapping) else np.array(clusters)


class DaskKssFit(LazyOutputs, KssFit):
    """The result of `kss` on Dask."""

    def _efficiency(self, frontier: str) -> Any:
        records = self._tasks(_record_of_chunk)
        bests = [dask.delayed(_frontier_of)(record, frontier) for record in records]
        best = combined(bests, np.maximum)[0]
        return self._grid([dask.delayed(_efficiency)(each, frontier, best) for each in records])


# By the names in the core's table of estimators.
FIT_CLASSES: dict[str, type[Fit]] = {"eup": DaskEupFit, "kss": DaskKssFit}


# What follows runs on the workers.


def _if_unchanged(panel: Matrices, output: Output, fit: FitRecord, fingerprints: set[int]) -> Any:
    if core.fingerprint(panel) not in fingerprints:
        raise InputError("the data has changed since the fit; fit again")
    return output(panel, fit)


def _loadings(panel: Matrices, fit: FitRecord) -> pd.DataFrame:
    return unit_results(panel, fit, n_threads=1).loadings


def _individual_effects(panel: Matrices, fit: FitRecord) -> pd.Series | None:
    return unit_results(panel, fit, n_threads=1).individual_effects


def _factor_structure(panel: Matrices, fit: FitRecord) -> Array:
    return core.apply_fit(panel, fit, _IN_TASK)["factor_structure"]


def _fitted_values(panel: Matrices, fit: FitRecord) -> Array:
    return core.apply_fit(panel, fit, _IN_TASK)["fitted_values"]


def _residuals(panel: Matrices, fit: FitRecord) -> Array:
    return core.apply_fit(panel, fit, _IN_TASK)["residuals"]


def _long_form(panel: Matrices, fit: FitRecord) -> pd.DataFrame:
    found = core.apply_fit(panel, fit, _IN_TASK)
    effects = found["individual_effects"] if len(found["individual_effects"]) else None
    table = long_form(panel, fit, found["residuals"], found["factor_structure"], effects)
    return table.reset_index()


def _record_of_chunk(panel: Matrices, fit: FitRecord) -> FitRecord:
    """The fit's record, with the loadings and individual effects of this chunk's units."""
    found = core.apply_fit(panel, fit, _IN_TASK)
    return {**fit, "loadings": found["loadings"], "individual_effects": found["individual_effects"]}


def _padded(record: FitRecord) -> FitRecord:
    """Repeats a small chunk's last unit, as the core takes no fit with fewer units than factors."""
    count = len(record["loadings"])
    rows = np.minimum(np.arange(max(count, record["factor_dim"] + 1)), count - 1)
    effects = record["individual_effects"]
    return {
        **record,
        "loadings": record["loadings"][rows],
        "individual_effects": effects[rows] if len(effects) else effects,
    }


def _frontier_of(record: FitRecord, frontier: str) -> Outcome:
    return core.frontier_of(_padded(record), frontier), []


def _efficiency(record: FitRecord, frontier: str, best: Array) -> Array:
    return core.efficiency_against(_padded(record), frontier, best)[:, : len(record["loadings"])]
