"""Signs, in a fit's data and residuals, that its intervals should not be trusted."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phtt._errors import InputError, collected
from phtt._native import core

if TYPE_CHECKING:
    from phtt._results.state import FitState

# Weaker serial correlation than this does little harm to the intervals.
_HARMFUL_CORRELATION = 0.2
# Without correlation the statistic is about standard normal, and passes this in 1 fit of 2,000.
_CLEAR_STATISTIC = 3.5


def serial_correlation(fit: FitState) -> list[str]:
    """A remark if the residuals of an Eup fit with slopes are clearly correlated over time."""
    if fit.record["estimator"] != "eup" or not fit.slope_names:
        return []
    found = core.serial_correlation(fit.panel("the residuals"), fit.record, fit.execution)
    clear = abs(found["rho"]) > _HARMFUL_CORRELATION and abs(found["statistic"]) > _CLEAR_STATISTIC
    if not clear or not _in_time_order(fit):
        return []
    finding = f"the residuals are serially correlated (rho = {found['rho']:.2f})"
    if lagged_outcome(fit):
        return [f"{finding}, which biases the slopes if the outcome is lagged; try more lags"]
    return [
        f"{finding}, which can bias the slopes and make the intervals of every error type too "
        "short; jackknife(ar1=True) allows for it"
    ]


def lagged_outcome(fit: FitState) -> list[str]:
    """The columns that the outcome reads, and that a regressor reads from other periods."""
    design = fit.data.design
    if design is None:
        return []
    from phtt._data.terms.syntax import parse  # Loads formulaic.

    shifted = parse(design.formula).shifted_outcome_names()
    return [name for name in shifted if name in design.learnt.columns and name not in design.keys]


def _in_time_order(fit: FitState) -> bool:
    try:
        with collected():
            fit.data.require_time_order("serial correlation")
    except InputError:
        return False
    return True
