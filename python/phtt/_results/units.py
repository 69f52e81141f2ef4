"""A fit, applied to some units."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError, listed, relay
from phtt._native import core
from phtt._panel.cross_products import require_alike
from phtt._panel.matrices import Matrices
from phtt._panel.models import is_on_dask, matrices_in_memory, require_no_table
from phtt._panel.outline import PERIODS, Design
from phtt._panel.panel import Panel
from phtt._results.state import FitState, factor_names

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import FitRecord


@dataclass(frozen=True, repr=False, eq=False)
class UnitResults:
    """What `Fit.apply` gives for a chunk's units.

    Attributes:
        loadings: One row for each unit, and one column for each factor.
        individual_effects: Each unit's level; None if the model has none.
        factor_structure: T x n: the factors times the loadings.
        fitted_values: T x n, with NaN in the gaps.
        resids: T x n, with NaN in the gaps.
        further_effects: The units' own slopes and seasons, by term.
    """

    loadings: pd.DataFrame
    individual_effects: pd.Series | None
    factor_structure: pd.DataFrame
    fitted_values: pd.DataFrame
    resids: pd.DataFrame
    further_effects: dict[str, pd.Series | pd.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<UnitResults: {len(self.loadings)} units>"


def apply_fit(fit: FitState, chunk: Any, index: Any, weights: Any) -> UnitResults:
    fit.array("factors")  # Raises if the fit has not kept them.
    fitted = fit.data
    model: str | Panel
    if isinstance(chunk, Panel):
        require_no_table(chunk, None, index)
        model, data = chunk, None
    elif fitted.design is None:
        raise TypeError(
            f"the fit has no formula, so chunk must be a Panel; got {type(chunk).__name__}"
        )
    else:
        model, data = fitted.design.formula, chunk
    if is_on_dask(model, data):
        raise InputError("apply takes a chunk of data in memory, not moments or Dask collections")
    panel = matrices_in_memory(model, data, index, weights, fitted=fitted.design)
    labelled = all(each.given_labels[PERIODS] is not None for each in (fitted, panel))
    if labelled and isinstance(chunk, Panel):
        panel = panel.on_periods(fitted.periods)
    require_alike(fitted, panel)
    ours, theirs = fitted.names[1:], panel.names[1:]
    # Regressors without names are matched by position.
    unnamed = [f"x{p}" for p in range(1, len(ours) + 1)]
    if ours != theirs and (unnamed not in (ours, theirs) or set(ours) == set(theirs)):
        raise InputError(
            f"the chunk has the regressors {listed(theirs)}, but the fit {listed(ours)}"
        )
    return unit_results(panel, fit.record, fit.n_threads, fit.data.design)


def unit_results(
    panel: Matrices, record: FitRecord, n_threads: int | None, design: Design | None = None
) -> UnitResults:
    import pandas as pd

    from phtt._results.further import of_new_units

    found = core.apply_fit(panel, record, {"n_threads": n_threads})
    relay(found["warnings"])
    dropped = record["dropped_periods"]
    kept = np.delete(np.arange(panel.shape[PERIODS]), dropped) if dropped else slice(None)
    grids = found["factor_structure"], found["fitted_values"], found["residuals"]
    structure, fitted, resids = (
        pd.DataFrame(grid[kept], panel.periods[kept], panel.units, copy=False) for grid in grids
    )
    effects = found["individual_effects"]
    factors = factor_names(record["factor_dim"])
    return UnitResults(
        pd.DataFrame(found["loadings"], panel.units, factors),
        pd.Series(effects, panel.units, name="individual_effect") if len(effects) else None,
        structure,
        fitted,
        resids,
        of_new_units(record, design, found["further_effects"], panel.units),
    )
