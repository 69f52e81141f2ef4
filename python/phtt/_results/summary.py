"""What a fit's summary says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from phtt._panel.two_way import cluster_counts
from phtt._reports.coefficients import coefficient_table
from phtt._reports.layout import Summary, number
from phtt._results.findings import findings_of
from phtt._results.remarks import has_eup_slopes
from phtt._rules import CRITERIA, ERROR_TYPES, ESTIMATORS, IID

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import FitRecord
    from phtt._results.state import FitState


def summarize(fit: FitState, coefficients: pd.DataFrame) -> Summary:
    """`coefficients` is the fit's `tidy()` table."""
    record = fit.record
    remarks = [warning["message"] for warning in record["warnings"]]
    findings = findings_of(fit)
    dimension = _dimension(fit, findings.pick, remarks)
    remarks += findings.remarks
    above = {
        **model_facts(fit),
        "Factors": dimension + "; from the shrunk fit" * record["shrunk"],
        "Standard errors": describe_errors(record),
    }
    variance, df_resid = record["sigma2"], record["df_resid"]
    below = {
        "Residual s.e.": f"{number(variance**0.5)} on {df_resid} degrees of freedom "
        f"(variance {number(variance)})",
        "R-squared": f"{record['rsquared']:.4f}",
        **_residuals(findings.quartiles),
    }
    if record["factor_dim"] > 0:
        below["Variance shares"] = ", ".join(f"{share:.2f}%" for share in record["variance_shares"])
    if record["spar"] is not None:
        below["Smoothing"] = f"spar {number(record['spar'])}" + (
            ", on uneven periods" * (record.get("settings_times") is not None)
        )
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
    return {
        "Model": data.formula,
        "Panel": f"{periods} periods x {units} units, {record['nobs']} observations"
        + ", weighted" * data.weighted,
        "Additive effects": record["additive_effects"],
    } | ({"Further effects": ", ".join(further)} if (further := fit.further_names) else {})


def describe_errors(record: FitRecord) -> str:
    name, clusters = record["error_type"], record["inference_clusters"]
    lags = record["inference_dynamic_lags"]
    two_way = cluster_counts(record["inference_two_way_clusters"])
    notes = {
        f"two ways, {' and '.join(map(str, two_way))} clusters": two_way,
        f"{len(set(clusters))} clusters": clusters,
        "given kernel weights": record["inference_kernel_weights"] is not None,
        "no small-sample factor": not record["inference_small_sample"] and name != IID,
        f"corrected for {lags} dynamic lags": lags,
    }
    applying = [note for note, applies in notes.items() if applies]
    return ", ".join([ERROR_TYPES[name]["description"], *applying])


def _dimension(fit: FitState, pick: int | None, remarks: list[str]) -> str:
    record = fit.record
    factor_dim, criterion, d_max = record["factor_dim"], record["dim_criterion"], record["d_max"]
    if not record["factor_dim_estimated"]:
        if fit.has_gaps_or_weights:
            return f"{factor_dim}, as given (opt_dim(fit) shows what the criteria would pick)"
        return f"{factor_dim}, as given" + f" ({criterion} would pick {pick})" * (pick is not None)
    if CRITERIA[criterion]["smooths"]:  # d_max does not limit these criteria.
        return f"{factor_dim}, chosen by {criterion}"
    if factor_dim == d_max:
        remarks.append(
            f"the chosen dimension sits at d_max = {d_max}, so a larger d_max may find more factors"
            + "; by_dimension() shows whether the slopes depend on it" * has_eup_slopes(fit)
        )
    return f"{factor_dim}, chosen by {criterion} with d_max = {d_max}"


def _residuals(quartiles: list[float] | None) -> dict[str, str]:
    if quartiles is None:
        return {}
    names = ("min", "1Q", "median", "3Q", "max")
    return {"Residuals": ", ".join(f"{n} {q:.3g}" for n, q in zip(names, quartiles, strict=True))}
