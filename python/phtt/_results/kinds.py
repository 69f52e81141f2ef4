"""What only the fits of one estimator have."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from phtt._data.outline import PERIODS, UNITS
from phtt._errors import Noted, relay, require_option
from phtt._native import core
from phtt._results.fit import Fit
from phtt._tables import ERROR_TYPES, IID, error_type_name

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import FitRecord
    from phtt._reports.layout import Summary


class EupFit(Fit):
    """The result of `eup`."""

    @property
    def error_type(self) -> int | str:
        """What the standard errors allow for: 1 to 8, "cluster" or "driscoll-kraay"."""
        name = self._state.record["error_type"]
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
        state = self._state
        plain_iid = name == IID and not dynamic_lags and kernel_weights is None and clusters is None
        if plain_iid and _has_plain_iid_errors(state.record):
            return self
        with Noted() as noted:
            if ERROR_TYPES[name]["uses_kernel"] or dynamic_lags:
                what = "dynamic_lags" if dynamic_lags else f"error type {name}"
                state.data.require_time_order(what, state.kept(PERIODS))
        options = state.execution | {
            "error_type": name,
            "kernel_weights": kernel_weights,
            "small_sample": small_sample,
            "dynamic_lags": dynamic_lags,
        }
        record = self._infer(options, clusters)
        relay(each for each in record["warnings"] if each not in state.record["warnings"])
        return type(self)(state.with_record(record, noted))

    def summary(self, error_type: int | str | None = None, **options: Any) -> Summary:
        """A report of the fit; with arguments, of `inference(error_type, **options)`."""
        if error_type is None and not options:
            return super().summary()
        return self.inference(error_type, **options).summary()

    def _infer(self, options: dict[str, Any], clusters: Any) -> FitRecord:
        """A fit on Dask overrides this, and `KssFit._efficiency`, to work chunk by chunk."""
        panel = self._state.panel("inference with other than iid errors")
        if clusters is not None:
            from phtt._data.clusters import cluster_codes  # Loads pandas.

            codes, _ = cluster_codes(panel, clusters, self._state.kept(UNITS))
            options = options | {"clusters": codes}
        return core.inference(panel, self._state.record, options)

    @property
    def minima(self) -> int:
        """How many distinct minima the starts found. The fit is at the lowest."""
        return self._state.record["minima"]


def _has_plain_iid_errors(record: FitRecord) -> bool:
    settings = record["inference_settings"]
    return (
        record["error_type"] == IID
        and not settings["dynamic_lags"]
        and not settings["clusters"]
        and settings["kernel_weights"] is None
    )


class KssFit(Fit):
    """The result of `kss`."""

    @property
    def spar(self) -> float:
        """The smoothing parameter."""
        return float(self._state.record["spar"] or 0)

    @cached_property
    def cv_score(self) -> float:
        """The sum of squared errors in predicting each unit from a fit of the others."""
        state = self._state
        return core.cv_score(state.panel("cv_score"), state.record, state.execution)

    def efficiency(self, frontier: Literal["production", "cost"] = "production") -> pd.DataFrame:
        """T x n: each unit's efficiency against the period's best, for an outcome in logs.

        With v the individual effects plus the factor structure, it is exp(v - max v) for a
        production frontier, and exp(min v - v) for a cost frontier.
        """
        require_option("frontier", frontier, ("production", "cost"))
        return self._efficiency(frontier)

    def _efficiency(self, frontier: str) -> pd.DataFrame:
        self._state.panel("efficiency")
        return self._state.by_cell(core.efficiency(self._state.record, frontier))


# By the names in the core's table of estimators.
FIT_CLASSES: dict[str, type[Fit]] = {"eup": EupFit, "kss": KssFit}
