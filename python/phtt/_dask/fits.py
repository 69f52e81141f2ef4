"""Fits whose per-unit results are lazy Dask collections."""

from __future__ import annotations

from functools import cached_property
from operator import getitem
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
import pandas as pd

from phtt._dask.passes import DaskMoments, inference_on_dask
from phtt._data.panel import Panel
from phtt._errors import InputError
from phtt._native import core
from phtt._results.fit import Fit
from phtt._results.kinds import EupFit, KssFit
from phtt._results.predict import long_form
from phtt._results.units import unit_results

if TYPE_CHECKING:
    from phtt._core import FitRecord


class LazyOutputs(Fit):
    """Tables are Dask data frames, and T x n outputs Dask arrays with the units in their order."""

    _panel: DaskMoments

    @cached_property
    def loadings(self) -> Any:
        return self._frame(
            "loadings",
            pd.DataFrame(index=self._panel._no_units, columns=self._factor_names(), dtype=float),
        )

    @cached_property
    def individual_effects(self) -> Any:
        if self.additive_effects not in ("individual", "twoways"):
            return None
        return self._frame(
            "individual_effects", pd.Series([], self._panel._no_units, float, "individual_effect")
        )

    @cached_property
    def factor_structure(self) -> Any:
        return self._grid("factor_structure")

    @cached_property
    def fitted_values(self) -> Any:
        return self._grid("fitted_values")

    @cached_property
    def resids(self) -> Any:
        return self._grid("resids")

    def predict(self, new_data: Any = None) -> Any:
        return self.fitted_values if new_data is None else super().predict(new_data)

    def to_frame(self) -> Any:
        """The unit and the period are columns, as Dask has no MultiIndex."""
        outline = self._panel
        blank = Panel(
            np.zeros((outline.shape[0], 0)), periods=outline.periods, units=outline._no_units
        )
        effects = np.zeros(0) if self.additive_effects in ("individual", "twoways") else None
        return self._frame(
            "long", long_form(blank, self._record, blank._y, blank._y, effects).reset_index()
        )

    def _parts(self, name: str) -> list[tuple[Any, int]]:
        """Each chunk's task, and its number of units."""
        outline = self._panel
        stamps = {stamp[1] for stamp in outline._chunks if stamp}
        tasks = outline._source.map(_output, self._record, name, stamps)
        pairs = zip(tasks, outline._chunks, strict=True)
        return [(dask.delayed(getitem)(task, 0), stamp[0]) for task, stamp in pairs if stamp]

    def _frame(self, name: str, meta: Any) -> Any:
        import dask.dataframe as dd

        return dd.from_delayed([task for task, _ in self._parts(name)], meta, verify_meta=False)

    def _grid(self, name: str) -> Any:
        import dask.array as da

        periods = self._panel.shape[0]
        blocks = [
            da.from_delayed(task, (periods, units), float) for task, units in self._parts(name)
        ]
        return da.concatenate(blocks, axis=1)


def _output(panel: Panel, record: FitRecord, name: str, fingerprints: set[int]) -> Any:
    if core.fingerprint(panel) not in fingerprints:
        raise InputError("the data has changed since the fit; fit again")
    results = unit_results(panel, record, 1)
    if name == "heterogeneity":
        return (
            results.factor_structure
            + (0 if results.individual_effects is None else results.individual_effects)
        ).to_numpy()
    if name == "long":
        effects = (
            None if results.individual_effects is None else results.individual_effects.to_numpy()
        )
        return long_form(
            panel, record, results.resids.to_numpy(), results.factor_structure.to_numpy(), effects
        ).reset_index()
    output = getattr(results, name)
    return output if name in ("loadings", "individual_effects") else output.to_numpy()


class DaskEupFit(LazyOutputs, EupFit):
    """The result of `eup` on Dask."""

    def _infer(self, options: dict[str, Any], clusters: Any) -> FitRecord:
        return inference_on_dask(self._panel, self._record, options, clusters)


class DaskKssFit(LazyOutputs, KssFit):
    """The result of `kss` on Dask."""

    def _efficiency(self, frontier: str) -> Any:
        v = self._grid("heterogeneity") * (1 if frontier == "production" else -1)
        return np.exp(v - v.max(axis=1, keepdims=True))
