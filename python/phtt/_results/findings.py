"""What a summary learns from the fitted data. A stored fit keeps this in place of the data."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from phtt._errors import InputError
from phtt._native import core
from phtt._panel.matrices import Matrices
from phtt._results.remarks import (
    disputed_dimension,
    has_eup_slopes,
    serial_correlation,
    smoothing_bias,
)
from phtt._results.state import Findings, FitState
from phtt._rules import CRITERIA

if TYPE_CHECKING:
    from phtt._core import Array

# The residuals of a memory-mapped panel may not fit in memory. Beyond this many (80 MB), the
# summary says nothing of them.
_MOST_MAPPED_RESIDUALS = 10_000_000


def findings_of(fit: FitState) -> Findings:
    if fit.findings is not None:
        return fit.findings
    record = fit.record
    pick, remarks = None, []
    # With gaps or weights, the criterion needs a fit of every dimension.
    if not fit.has_gaps_or_weights:
        with suppress(InputError):  # The fit has let its data go, or the criterion is undefined.
            if not record["factor_dim_estimated"]:
                pick = _suggested_dimension(fit)
            elif has_eup_slopes(fit) and not CRITERIA[record["dim_criterion"]]["smooths"]:
                remarks += disputed_dimension(fit, _suggested_dimension(fit))
    with suppress(InputError):  # The fit has let its data go, or the lighter fit is impossible.
        remarks += smoothing_bias(fit)
    quartiles = _residual_quartiles(fit, remarks)
    return Findings(pick, quartiles, remarks)


def _suggested_dimension(fit: FitState) -> int:
    data = fit.panel_or_moments("the criterion")
    if isinstance(data, Matrices):
        return core.suggested_dimension(data, fit.record, fit.execution)
    return core.suggested_dimension_of_moments(data.record, fit.record, fit.execution)


def _residual_quartiles(fit: FitState, remarks: list[str]) -> list[float] | None:
    """It adds a remark if the residuals are serially correlated."""
    panel = fit.data
    if not isinstance(panel, Matrices):
        return None
    if panel.mapped and fit.record["nobs"] > _MOST_MAPPED_RESIDUALS:
        return None
    try:
        resids = core.residuals(panel, fit.record, fit.execution)
    except InputError as error:
        remarks.append(f"no residuals are shown: {error}")
        return None
    remarks += serial_correlation(fit)
    return [float(value) for value in _quartiles(resids, fit.record["nobs"])]


def _quartiles(resids: Array, count: int) -> Array:
    """Of the `count` values that are not NaN. Sorting in place is faster than np.nanquantile."""
    values = resids.ravel(order="K")
    values.sort()  # NaN goes last.
    places = np.linspace(0, count - 1, 5)
    below, above = values[np.floor(places).astype(int)], values[np.ceil(places).astype(int)]
    return np.asarray(below + places % 1 * (above - below))
