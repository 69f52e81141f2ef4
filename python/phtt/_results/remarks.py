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
# In small panels opt_dim often takes noise for one more factor than the search. In simulations
# that moved no slope by this many standard errors.
_TELLING_MOVE = 1.5
# The check for smoothing bias divides spar by this.
_LIGHTER = 10


def has_eup_slopes(fit: FitState) -> bool:
    return fit.record["estimator"] == "eup" and bool(fit.slope_names)


def disputed_dimension(fit: FitState, other: int) -> list[str]:
    """A remark if `other`, the pick of opt_dim, is not the search's and gives other slopes."""
    record = fit.record
    own, slopes = record["factor_dim"], slice(int(record["intercept"]), None)
    if other == own:
        return []
    moves = abs(fit.refits(max(own, other))["params"][other] - record["params"])
    if not (moves > _TELLING_MOVE * record["std_errors"])[slopes].any():
        return []
    return [
        f"the dimension is in doubt: {record['dim_criterion']} chose {own} in the search, but "
        f"picks {other} in opt_dim(fit), which gives other slopes; by_dimension() shows both"
    ]


def smoothing_bias(fit: FitState) -> list[str]:
    """A remark if a KSS fit's slopes depend on how far it smooths."""
    record = fit.record
    if record["spar"] is None or record["factor_dim"] == 0 or not fit.slope_names:
        return []
    lighter, slopes = record["spar"] / _LIGHTER, slice(int(record["intercept"]), None)
    found, errors = fit.params_at(lighter)[slopes], record["std_errors"][slopes]
    moves = abs(found - record["params"][slopes])
    moved = [
        f"{name!r} by {move / error:.1f} standard errors, to {value:.4g}"
        for name, move, error, value in zip(fit.slope_names, moves, errors, found, strict=True)
        if move > error > 0
    ]
    if not moved:
        return []
    return [
        f"the slopes may have a smoothing bias: a tenth of spar moves {', and '.join(moved)}. That "
        "happens if a regressor moves with the units' effects, and no error type allows for it. "
        f"Smooth less, with spar={lighter:.3g} or below, or use eup"
    ]


def serial_correlation(fit: FitState) -> list[str]:
    """A remark if the residuals of an Eup fit with slopes are clearly correlated over time."""
    if not has_eup_slopes(fit):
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
    from phtt._formula.scope import shifted_outcome_names  # These load formulaic.
    from phtt._formula.syntax import parse

    shifted = shifted_outcome_names(parse(design.formula))
    return [name for name in shifted if name in design.learnt.columns and name not in design.keys]


def _in_time_order(fit: FitState) -> bool:
    try:
        with collected():
            fit.data.require_time_order("serial correlation")
    except InputError:
        return False
    return True
