"""The results of `EupFit.jackknife` and `EupFit.debias`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from phtt._errors import InputError, listed, relay
from phtt._native import core
from phtt._panel.outline import PERIODS
from phtt._reports.coefficients import coefficient_table
from phtt._reports.layout import Summary, number
from phtt._results.remarks import lagged_outcome
from phtt._results.summary import model_facts

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array, DebiasedRecord, JackknifeRecord
    from phtt._results.state import FitState


class _Slopes(ABC):
    """Slopes with intervals of their own. It keeps the fit's description, and not its data."""

    _record: JackknifeRecord | DebiasedRecord

    def __init__(self, fit: FitState) -> None:
        self._names = fit.slope_names
        self._facts = model_facts(fit) | {"Factors": str(fit.record["factor_dim"])}

    @property
    def params(self) -> pd.Series:
        """The slopes. There is no intercept."""
        return self._by_slope(self._record["params"], "parameter")

    @property
    def std_errors(self) -> pd.Series:
        """The slopes' standard errors. `conf_int` is wider than 1.96 of them either way."""
        return self._by_slope(self._record["std_errors"], "std_error")

    def conf_int(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals of level 1 - alpha, in the columns lower and upper."""
        import pandas as pd

        return pd.DataFrame(self._ends(alpha), self._names, ["lower", "upper"])

    def __getattr__(self, name: str) -> Any:
        if name in ("cov", "wald_test", "t_test"):
            raise AttributeError(
                f"a {type(self).__name__} has no joint covariance of its slopes, so it has no "
                f"{name}; use the fit's"
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def _ends(self, alpha: float) -> Array: ...

    def _by_slope(self, values: Array, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(values, self._names, name=name, copy=True)

    def _tidy(self, alpha: float, own: pd.Series) -> pd.DataFrame:
        import pandas as pd

        columns = [self.params.rename("estimate"), self.std_errors, own, self.conf_int(alpha=alpha)]
        return pd.concat(columns, axis=1)

    def _remarks(self) -> list[str]:
        return [warning["message"] for warning in self._record["warnings"]]


class Jackknife(_Slopes):
    """Slopes, with the larger of the errors from leaving out units and leaving out periods."""

    _record: JackknifeRecord

    def __init__(self, record: JackknifeRecord, fit: FitState) -> None:
        super().__init__(fit)
        self._record = record
        self._clustered = fit.resampled_clusters > 0

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from Student's t: the larger of the units' and the periods'."""
        return self._by_slope(self._record["pvalues"], "pvalue")

    @property
    def rho(self) -> float | None:
        """The errors' AR(1) coefficient; None without `ar1`."""
        return self._record["rho"]

    def tidy(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """One row a slope: estimate, std_error, pvalue, lower and upper."""
        return self._tidy(alpha, self.pvalues)

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        record, above = self._record, dict(self._facts)
        if self.rho is not None:
            above["Transformed"] = f"v(t) - rho v(t - 1), with rho = {self.rho:.3f}"
        sides = {
            "clusters" if self._clustered else "units": (
                record["unit_errors"],
                record["unit_groups"],
            ),
            "periods": (record["period_errors"], record["period_groups"]),
        }
        return Summary(
            title="Two-way jackknife",
            above=above,
            **coefficient_table(self.tidy(), pvalue="P>|t|"),
            below={
                f"Std. err. by {side}": f"{', '.join(map(number, errors))} ({groups} refits)"
                for side, (errors, groups) in sides.items()
            },
            remarks=self._remarks(),
        )

    def _ends(self, alpha: float) -> Array:
        return core.jackknife_intervals(self._record, alpha)


class Debiased(_Slopes):
    """Slopes and intervals that allow for weak factors (Armstrong, Weidner and Zeleneev)."""

    _record: DebiasedRecord

    def __init__(self, record: DebiasedRecord, fit: FitState, cluster: bool) -> None:
        super().__init__(fit)
        self._record = record
        self._facts["Factors"] += f", of which up to {record['weak']} may be weak"
        self._facts["Standard errors"] = "clustered" if cluster else "heteroskedasticity-robust"

    @property
    def bias_bound(self) -> pd.Series:
        """The most bias that weak factors may leave. It widens each interval on both sides."""
        return self._by_slope(self._record["bias_bound"], "bias_bound")

    def tidy(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """One row a slope: estimate, std_error, bias_bound, lower and upper."""
        return self._tidy(alpha, self.bias_bound)

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        return Summary(
            title="Debiased slopes (Armstrong, Weidner and Zeleneev)",
            above=dict(self._facts),
            **coefficient_table(self.tidy()),
            below={"Intervals": "estimate +- (bias bound + 1.96 std. err.)"},
            remarks=self._remarks(),
        )

    def _ends(self, alpha: float) -> Array:
        return core.debiased_intervals(self._record, alpha)


def jackknife(fit: FitState, ar1: Any) -> Jackknife:
    panel = fit.panel("jackknife")
    if ar1:
        if lagged := lagged_outcome(fit):
            raise InputError(
                "ar1=True needs strictly exogenous regressors, but the formula lags "
                f"{listed(lagged)}, which the outcome reads too; use jackknife() without ar1, or, "
                "if the term is exogenous, make it a column first"
            )
        panel.require_time_order("jackknife(ar1=True)", fit.kept(PERIODS))
    record = core.jackknife(panel, fit.record, fit.execution | {"ar1": ar1})
    relay(record["warnings"])
    return Jackknife(record, fit)


def debias(fit: FitState, weak: int | None, cluster: bool) -> Debiased:
    options = fit.execution | {"weak": weak, "cluster": cluster}
    record = core.debias(fit.panel("debias"), fit.record, options)
    relay(record["warnings"])
    return Debiased(record, fit, cluster)
