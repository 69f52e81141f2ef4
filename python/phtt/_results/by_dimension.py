"""The result of `EupFit.by_dimension`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from phtt._errors import InputError
from phtt._reports.layout import Summary, number
from phtt._results.summary import describe_errors, model_facts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import Array, ByDimensionRecord
    from phtt._results.state import FitState


class ByDimension:
    """A model's fits with 0, 1, 2, ... factors. A fit that failed has NaN."""

    def __init__(self, record: ByDimensionRecord, fit: FitState) -> None:
        self._record = record
        self._names = fit.parameter_names
        self._intercept = int(fit.record["intercept"])
        self._own = fit.record["factor_dim"]
        self._facts = model_facts(fit) | {"Standard errors": describe_errors(fit.record)}

    @property
    def params(self) -> pd.DataFrame:
        """One row for each number of factors, and one column for each parameter."""
        return self._frame(self._record["params"])

    @property
    def std_errors(self) -> pd.DataFrame:
        """The parameters' standard errors, of the fit's own error type."""
        return self._frame(self._record["std_errors"])

    @property
    def ssr(self) -> pd.Series:
        """The sum of squared residuals for each number of factors."""
        import pandas as pd

        return pd.Series(self._record["ssr"], self._dimensions(), name="ssr", copy=True)

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        record = self._record
        # With gaps, more factors may need more cells than some units have.
        counted = len(set(record["nobs"])) > 1
        rows = []
        for d, ssr in enumerate(record["ssr"]):
            pairs = zip(record["params"][d], record["std_errors"][d], strict=True)
            rows.append(
                [
                    str(d),
                    *("-" if math.isnan(b) else f"{number(b)} ({_shown(se)})" for b, se in pairs),
                    _shown(ssr),
                    _shown(record["sigma2"][d] ** 0.5),
                    *[str(record["nobs"][d])] * counted,
                    "this fit" * (d == self._own),
                ]
            )
        return Summary(
            title="Estimates by the number of factors",
            above=dict(self._facts),
            header=["d", *self._names, "SSR", "Residual s.e.", *["Observations"] * counted, ""],
            rows=rows,
            legend="Standard errors are in parentheses" * bool(self._names),
            remarks=[warning["message"] for warning in record["warnings"]],
        )

    def plot(self) -> Figure:
        """Each slope and its 95% interval against the number of factors."""
        from phtt._reports.plots import plot_by_dimension  # Loads matplotlib.

        if len(self._names) == self._intercept:
            raise InputError("the model has no slopes to plot; opt_dim(fit).plot() shows its fit")
        slopes = slice(self._intercept, None)
        return plot_by_dimension(
            self.params.iloc[:, slopes], self.std_errors.iloc[:, slopes], self._own
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _dimensions(self) -> pd.Index:
        import pandas as pd

        return pd.RangeIndex(len(self._record["ssr"]), name="factors")

    def _frame(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, self._dimensions(), self._names, copy=True)


def _shown(value: float) -> str:
    return "-" if math.isnan(value) else number(value)
