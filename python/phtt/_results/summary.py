"""What a fit's summary says."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from phtt._data.matrices import Matrices
from phtt._errors import InputError
from phtt._native import core
from phtt._reports.coefficients import coefficient_table
from phtt._reports.layout import Summary, number
from phtt._results.remarks import disputed_dimension, has_eup_slopes, serial_correlation
from phtt._tables import CRITERIA, ERROR_TYPES, ESTIMATORS, IID

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array, FitRecord
    from phtt._results.state import FitState

# The residuals of a memory-mapped panel may not fit in memory. Beyond this many (80 MB), the
# summary says nothing of them.
_MOST_MAPPED_RESIDUALS = 10_000_000


def summarize(fit: FitState, coefficients: pd.DataFrame) -> Summary:
    """`coefficients` is the fit's `tidy()` table."""
    record = fit.record
    remarks = [warning["message"] for warning in record["warnings"]]
    above = {
        **model_facts(fit),
        "Factors": _dimension(fit, remarks) + "; from the shrunk fit" * record["shrunk"],
        "Standard errors": describe_errors(record),
    }
    variance, df_resid = record["sigma2"], record["df_resid"]
    below = {
        "Residual s.e.": f"{number(variance**0.5)} on {df_resid} degrees of freedom "
        f"(variance {number(variance)})",
        "R-squared": f"{record['rsquared']:.4f}",
        **_residuals(fit, remarks),
    }
    if record["factor_dim"] > 0:
        below["Variance shares"] = ", ".join(f"{share:.2f}%" for share in record["variance_shares"])
    if record["spar"] is not None:
        below["Smoothing"] = f"spar {number(record['spar'])}"
    outcome = "converged" if record["status"] == "converged" else "NOT converged"
    below["Iterations"] = f"{record['iterations']}, {outcome}"
    if record["shrunk"]:
        remarks.append("the fitted values and residuals are least squares', not the shrunk fit's")
    if record["rotated"]:
        remarks.append("the factors are rotated by varimax")
    if record["minima"] > 1:
        remarks.append(
            f"the search found {record['minima']} different minima, and this is the lowest. It "
            "adds starts where the problem is hard; eup(starts=100) makes it try at least 100"
        )
    return Summary(
        title=ESTIMATORS[record["estimator"]]["title"],
        above=above,
        **coefficient_table(coefficients),
        below=below,
        remarks=remarks,
    )


def model_facts(fit: FitState) -> dict[str, str]:
    """The lines with which every report on a fit opens."""
    record, data = fit.record, fit.data
    periods, units = np.subtract(
        data.shape, [len(record["dropped_periods"]), len(record["dropped_units"])]
    )
    weighted = isinstance(data, Matrices) and data.weights is not None
    return {
        "Model": data.formula,
        "Panel": f"{periods} periods x {units} units, {record['nobs']} observations"
        + ", weighted" * weighted,
        "Additive effects": record["additive_effects"],
    }


def describe_errors(record: FitRecord) -> str:
    name, settings = record["error_type"], record["inference_settings"]
    notes = {
        f"{len(set(settings['clusters']))} clusters": settings["clusters"],
        "given kernel weights": settings["kernel_weights"] is not None,
        "no small-sample factor": not settings["small_sample"] and name != IID,
        f"corrected for {settings['dynamic_lags']} dynamic lags": settings["dynamic_lags"],
    }
    applying = [note for note, applies in notes.items() if applies]
    return ", ".join([ERROR_TYPES[name]["description"], *applying])


def _dimension(fit: FitState, remarks: list[str]) -> str:
    record = fit.record
    factor_dim, criterion, d_max = record["factor_dim"], record["dim_criterion"], record["d_max"]
    if not record["factor_dim_estimated"]:
        # With gaps or weights, the criterion needs a fit of every dimension.
        if _has_gaps_or_weights(fit):
            return f"{factor_dim}, as given (opt_dim(fit) shows what the criteria would pick)"
        try:
            return f"{factor_dim}, as given ({criterion} would pick {_suggested_dimension(fit)})"
        except InputError:
            return f"{factor_dim}, as given"
    if CRITERIA[criterion]["smooths"]:  # d_max does not limit these criteria.
        return f"{factor_dim}, chosen by {criterion}"
    if factor_dim == d_max:
        remarks.append(
            f"the chosen dimension sits at d_max = {d_max}, so a larger d_max may find more factors"
            + "; by_dimension() shows whether the slopes depend on it" * has_eup_slopes(fit)
        )
    if has_eup_slopes(fit) and not _has_gaps_or_weights(fit):
        with suppress(InputError):  # The fit has let its data go, or the criterion is undefined.
            remarks += disputed_dimension(fit, _suggested_dimension(fit))
    return f"{factor_dim}, chosen by {criterion} with d_max = {d_max}"


def _has_gaps_or_weights(fit: FitState) -> bool:
    return isinstance(fit.data, Matrices) and bool(fit.record["internal"]["gapped"])


def _suggested_dimension(fit: FitState) -> int:
    data = fit.panel_or_moments("the criterion")
    if isinstance(data, Matrices):
        return core.suggested_dimension(data, fit.record, fit.execution)
    return core.suggested_dimension_of_moments(data.record, fit.record, fit.execution)


def _residuals(fit: FitState, remarks: list[str]) -> dict[str, str]:
    """The line on their quartiles. It adds a remark if they are serially correlated."""
    panel = fit.data
    if not isinstance(panel, Matrices):
        return {}
    if panel.mapped and fit.record["nobs"] > _MOST_MAPPED_RESIDUALS:
        return {}
    try:
        resids = core.residuals(panel, fit.record)
    except InputError as error:
        remarks.append(f"no residuals are shown: {error}")
        return {}
    remarks += serial_correlation(fit)
    quartiles = _quartiles(resids, fit.record["nobs"])
    names = ("min", "1Q", "median", "3Q", "max")
    return {"Residuals": ", ".join(f"{n} {q:.3g}" for n, q in zip(names, quartiles, strict=True))}


def _quartiles(resids: Array, count: int) -> Array:
    """Of the `count` values that are not NaN. Sorting in place is faster than np.nanquantile."""
    values = resids.ravel(order="K")
    values.sort()  # NaN goes last.
    places = np.linspace(0, count - 1, 5)
    below, above = values[np.floor(places).astype(int)], values[np.ceil(places).astype(int)]
    return np.asarray(below + places % 1 * (above - below))
