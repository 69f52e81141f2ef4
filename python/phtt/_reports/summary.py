"""What a fit's summary says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from phtt._data.panel import Panel
from phtt._errors import InputError
from phtt._native import core
from phtt._reports.layout import Summary, number, pvalue

if TYPE_CHECKING:
    from phtt._results.fit import Fit

TITLES = {
    "eup": "Interactive fixed effects (Eup)",
    "kss": "Smooth time-varying effects (KSS)",
}
ERROR_TYPES = {
    "1": "type 1 (iid)",
    "2": "type 2 (heteroskedastic across units)",
    "3": "type 3 (correlated across units)",
    "4": "type 4 (heteroskedastic over time)",
    "5": "type 5 (hac: serially correlated)",
    "6": "type 6 (robust)",
    "7": "type 7 (robust, bias-corrected)",
    "8": "type 8 (correlated in both directions, bias-corrected)",
    "cluster": "clustered",
    "driscoll-kraay": "Driscoll-Kraay",
}


def summarize(fit: Fit) -> Summary:
    record = fit._record
    periods, units = np.subtract(
        fit._panel.shape, [len(record["dropped_periods"]), len(record["dropped_units"])]
    )
    remarks = [warning["message"] for warning in record["warnings"]]
    above = {
        "Model": fit._panel._formula,
        "Panel": f"{periods} periods x {units} units, {fit.nobs} observations"
        + ", weighted" * (getattr(fit._panel, "_weights", None) is not None),
        "Additive effects": fit.additive_effects,
        "Factors": _dimension(fit, remarks),
        "Standard errors": _error_type(fit),
    }
    below = {
        "Residual s.e.": f"{number(fit.sigma2**0.5)} on {fit.df_resid} degrees of freedom "
        f"(variance {number(fit.sigma2)})",
        "R-squared": f"{fit.rsquared:.4f}",
        **_residual_quartiles(fit, remarks),
    }
    if fit.factor_dim > 0:
        below["Variance shares"] = ", ".join(f"{share:.2f}%" for share in record["variance_shares"])
    if record["spar"] is not None:
        below["Smoothing"] = f"spar {number(record['spar'])}"
    outcome = "converged" if fit.converged else "NOT converged"
    below["Iterations"] = f"{fit.iterations}, {outcome}"
    if "rotation" in fit._options:
        remarks.append(f"the factors are rotated by {fit._options['rotation']}")
    if record["minima"] > 1:
        remarks.append(
            f"the starts found {record['minima']} different minima, and this is the lowest; more "
            "starts may find a lower one"
        )
    rows = [
        [
            str(name),
            number(b),
            number(se),
            f"{z:.2f}",
            pvalue(p),
            number(low),
            number(high),
            _stars(p),
        ]
        for name, (b, se, z, p, low, high) in zip(fit._names, fit.tidy().to_numpy(), strict=True)
    ]
    return Summary(
        title=TITLES[record["estimator"]],
        above=above,
        header=["", "Estimate", "Std. err.", "z", "P>|z|", "2.5%", "97.5%", ""],
        rows=rows,
        legend="*** p < 0.001, ** p < 0.01, * p < 0.05, . p < 0.1",
        below=below,
        remarks=remarks,
    )


def _error_type(fit: Fit) -> str:
    name = ERROR_TYPES[fit._record["error_type"]]
    inference = fit._options.get("inference")
    if inference is None:
        return name
    notes = {
        f"{len(set(inference['clusters'] or ()))} clusters": inference["clusters"],
        "given kernel weights": inference["kernel_weights"] is not None,
        "no small-sample factor": not inference["small_sample"] and inference["error_type"] != "1",
        f"corrected for {inference['dynamic_lags']} dynamic lags": inference["dynamic_lags"],
    }
    return ", ".join([name, *(note for note, applies in notes.items() if applies)])


def _stars(p: float) -> str:
    return "***" if p < 0.001 else "**" if p < 0.01 else "*" if p < 0.05 else "." if p < 0.1 else ""


def _dimension(fit: Fit, remarks: list[str]) -> str:
    record = fit._record
    criterion, d_max = record["dim_criterion"], record["d_max"]
    if not record["factor_dim_estimated"]:
        try:
            pick = core.suggested_dimension(
                fit._data_or_moments("the criterion"), record, fit._options
            )
        except InputError:
            return f"{fit.factor_dim}, as given"
        return f"{fit.factor_dim}, as given ({criterion} would pick {pick})"
    if criterion.startswith("KSS"):
        return f"{fit.factor_dim}, chosen by {criterion}"
    if fit.factor_dim == d_max:
        remarks.append(
            f"the chosen dimension sits at d_max = {d_max}; a larger d_max may find more factors"
        )
    return f"{fit.factor_dim}, chosen by {criterion} with d_max = {d_max}"


def _residual_quartiles(fit: Fit, remarks: list[str]) -> dict[str, str]:
    # The residuals of a large file may not fit in memory.
    if not isinstance(fit._panel, Panel) or (fit._panel._mapped and fit.nobs > 10_000_000):
        return {}
    try:
        resids = core.residuals(fit._panel, fit._record)
    except InputError as error:
        remarks.append(f"no residuals are shown: {error}")
        return {}
    quartiles = np.nanquantile(resids, [0, 0.25, 0.5, 0.75, 1])
    names = ("min", "1Q", "median", "3Q", "max")
    return {"Residuals": ", ".join(f"{n} {q:.3g}" for n, q in zip(names, quartiles, strict=True))}
