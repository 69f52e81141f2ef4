"""Criteria for the number of factors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from phtt._errors import InputError
from phtt._models import Moments
from phtt._native import core
from phtt._panel.matrices import Matrices
from phtt._panel.outline import Outline
from phtt._panel.panel import Panel, matrices_of
from phtt._results.dimensions import OptDim
from phtt._results.fit import Fit, state_of
from phtt._rules import CRITERIA

if TYPE_CHECKING:
    from phtt._core import DimensionsRecord


def opt_dim(
    matrix_or_fit: Any,
    criteria: str | Iterable[str] | None = None,
    *,
    standardize: bool | Literal["periods", "units"] = False,
    d_max: int | None = None,
    sig2_hat: float | None = None,
    spar: float | None = None,
    level: float = 0.01,
    c_grid: Any = None,
    t_seq: int | Iterable[int] | None = None,
    n_seq: int | Iterable[int] | None = None,
    n_threads: int | None = None,
) -> OptDim:
    """Apply criteria for the number of factors.

    Args:
        matrix_or_fit: A T x n matrix, or a fit, whose within-transformed Y - X beta is used. With
            gaps or weights, the ABC criteria are unavailable, and the KSS criteria need a KSS fit.
        criteria: Of PC1, PC2, PC3, BIC3, IC1, IC2, IC3, IPC1, IPC2, IPC3, ABC.IC1, ABC.IC2, KSS.C,
            ED, ER, GR and KSS.exact. By default, all but the last.
        standardize: True or "periods" standardises each period across the units, and "units" each
            unit's series.
        d_max: The most factors to consider; by default floor(sqrt(min(n, T))).
        sig2_hat: The error variance; estimated by default.
        spar: For the KSS criteria. By default a KSS fit's own, else 0.75 times GCV's.
        level: The significance level of the KSS criteria.
        c_grid: The multipliers that the ABC criteria try; by default 128 from 0 to 5.
        t_seq: The numbers of periods in their sub-panels. One number C stands for the C largest.
        n_seq: Likewise for the units.
        n_threads: By default, all cores. The result does not depend on it.
    """
    if criteria is not None:
        criteria = [criteria] if isinstance(criteria, str) else list(criteria)
        if not criteria:
            raise InputError("criteria is empty; leave it out to get all of them")
    if not isinstance(standardize, str) and standardize in (True, False):
        side: str = "periods" if standardize else "none"
    else:
        side = str(standardize)
    options = {
        "criteria": criteria,
        "standardize": side,
        "d_max": d_max,
        "sig2_hat": sig2_hat,
        "spar": spar,
        "level": level,
        "c_grid": c_grid,
        "t_seq": t_seq,
        "n_seq": n_seq,
        "n_threads": n_threads,
    }
    if isinstance(matrix_or_fit, Fit):
        fit = state_of(matrix_or_fit)
        data = fit.panel_or_moments("opt_dim")
        if isinstance(data, Matrices):
            record = core.opt_dim_of_fit(data, fit.record, options)
        else:
            record = core.opt_dim_of_moments(data.record, fit.record, options)
        gapped = fit.record["gapped"]
        has_times = fit.record["settings_times"] is not None
    else:
        data = _matrix_in_memory(matrix_or_fit)
        record = core.opt_dim(data, options)
        gapped = data.weights is not None or np.isnan(data.y.min())
        has_times = False
    if not has_times:
        _withhold_if_unordered(record, data)
    return OptDim(record, complete=not gapped)


def _matrix_in_memory(matrix: Any) -> Matrices:
    if not isinstance(matrix, Moments):
        panel = matrices_of(matrix if isinstance(matrix, Panel) else Panel(matrix))
        if not panel.on_dask:
            return panel
    raise InputError(
        "of moments or Dask arrays, opt_dim takes a fit, such as eup(panel, factor_dim=0)"
    )


def _withhold_if_unordered(record: DimensionsRecord, data: Outline) -> None:
    """Mark the criteria that need the periods in time order unavailable, if they are not in it."""
    ordered = [
        c
        for c in record["choices"]
        if c["dimension"] is not None and CRITERIA[c["criterion"]]["needs_time_order"]
    ]
    if not ordered:
        return
    # Only smoothing needs even spacing, so otherwise the spacing of no period is checked.
    smooths = any(CRITERIA[choice["criterion"]]["smooths"] for choice in ordered)
    try:
        data.require_time_order("smoothing or sub-sampling", slice(None if smooths else 0))
    except InputError as error:
        for choice in ordered:
            choice["dimension"], choice["reason"] = None, str(error)
