"""What only the fits of one estimator have."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from phtt._errors import require_option
from phtt._native import core
from phtt._results.error_types import cluster_codes, error_type_name
from phtt._results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import FitRecord
    from phtt._reports.layout import Summary


class EupFit(Fit):
    """The result of `eup`."""

    @property
    def error_type(self) -> int | str:
        """What the standard errors allow for: 1 to 8, "cluster" or "driscoll-kraay"."""
        name = self._record["error_type"]
        return int(name) if name.isdecimal() else name

    def inference(
        self,
        error_type: int | str | None = None,
        *,
        kernel_weights: Any = None,
        small_sample: bool = True,
        dynamic_lags: int = 0,
        clusters: Any = None,
    ) -> EupFit:
        """A new result with other standard errors and, where asked, bias-corrected estimates.

        Args:
            error_type: What the errors may be. 1 or "iid". 2: heteroskedastic across units.
                3: also correlated within blocks of neighbouring units. 4: heteroskedastic over
                time. 5 or "hac": also serially correlated. 6 or "robust": heteroskedastic both
                ways. 7: as 6, with a bias correction. 8: correlated both ways, with a bias
                correction. Or "cluster" or "driscoll-kraay". By default this fit's type, or
                "cluster" if `clusters` is given.
            kernel_weights: w(1), w(2), ... for types 5, 8 and "driscoll-kraay". By default they
                fall linearly, over floor(sqrt(min(n, T))) lags.
            small_sample: Multiply the covariance by nobs / df_resid. Type 1 always has that factor.
            dynamic_lags: Correct the bias from lagged outcomes, over this many lags.
            clusters: Each unit's cluster: the name of a column of the data, a Series or mapping by
                unit, or a sequence in the order of the units. By default each unit is one.
        """
        if error_type is None:
            error_type = self.error_type if clusters is None else "cluster"
        name = error_type_name(error_type)
        if name in ("5", "8", "driscoll-kraay") or dynamic_lags:
            what = "dynamic_lags" if dynamic_lags else f"error type {name}"
            self._panel._require_time_order(what, self._kept(0))
        options = {
            "error_type": name,
            "kernel_weights": kernel_weights,
            "small_sample": small_sample,
            "dynamic_lags": dynamic_lags,
            "clusters": None,
            "n_threads": self._options.get("n_threads"),
        }
        as_fitted = name == "1" and "inference" not in self._options
        if as_fitted and not dynamic_lags and kernel_weights is None and clusters is None:
            return self
        record = self._infer(options, clusters)
        if "rotation" in self._options:  # A bias correction finds the factors anew.
            record = core.varimax(record)
        return type(self)(record, self._panel, {**self._options, "inference": options})

    def summary(self, error_type: int | str | None = None, **options: Any) -> Summary:
        """A report of the fit; with arguments, of `inference(error_type, **options)`."""
        if error_type is None and not options:
            return super().summary()
        return self.inference(error_type, **options).summary()

    def _infer(self, options: dict[str, Any], clusters: Any) -> FitRecord:
        panel = self._data("inference with other than iid errors")
        if clusters is not None:
            options["clusters"], _ = cluster_codes(panel, clusters, self._kept(1))
        return core.inference(panel, self._record, options)

    @property
    def minima(self) -> int:
        """How many distinct minima the starts found. The fit is at the lowest."""
        return self._record["minima"]


class KssFit(Fit):
    """The result of `kss`."""

    @property
    def spar(self) -> float:
        """The smoothing parameter."""
        return float(self._record["spar"] or 0)

    @cached_property
    def cv_score(self) -> float:
        """The sum of squared errors in predicting each unit from a fit of the others."""
        return core.cv_score(self._data("cv_score"), self._record, self._options)

    def efficiency(self, frontier: Literal["production", "cost"] = "production") -> pd.DataFrame:
        """T x n: each unit's efficiency against the period's best, for an outcome in logs.

        With v the individual effects plus the factor structure, it is exp(v - max v) for a
        production frontier, and exp(min v - v) for a cost frontier.
        """
        require_option("frontier", frontier, ("production", "cost"))
        return self._efficiency(frontier)

    def _efficiency(self, frontier: str) -> pd.DataFrame:
        self._data("efficiency")
        return self._by_cell(core.efficiency(self._record, frontier))
