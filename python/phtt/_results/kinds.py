"""What only the fits of one estimator have."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from phtt._errors import Noted, Raised, relay, require_option
from phtt._native import core
from phtt._panel.outline import PERIODS, UNITS
from phtt._panel.two_way import is_two_way, two_way_codes
from phtt._results.by_dimension import ByDimension
from phtt._results.fit import Fit
from phtt._results.intervals import Debiased, Jackknife, debias, jackknife
from phtt._rules import ERROR_TYPES, IID, error_type_name

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import FitRecord
    from phtt._reports.layout import Summary
    from phtt._results.state import FitState


class _Keep(Enum):
    """The default of a setting that stays as the fit has it. None has a meaning of its own."""

    KEEP = "as the fit has it"

    def __repr__(self) -> str:
        return self.name


KEEP = _Keep.KEEP
Kind = TypeVar("Kind", bound="FitWithErrors")


class FitWithErrors(Fit):
    """A fit that has a choice of standard errors."""

    @property
    def error_type(self) -> int | str:
        """What the standard errors allow for: 1 to 8, "cluster" or "driscoll-kraay"."""
        name = self._state.record["error_type"]
        return int(name) if name.isdecimal() else name

    inference: Callable[..., Fit]

    def summary(self, error_type: int | str | None = None, **options: Any) -> Summary:
        """A report of the fit; with arguments, of `inference(error_type, **options)`."""
        if error_type is None and not options:
            return super().summary()
        return self.inference(error_type, **options).summary()

    def _with_errors(self: Kind, error_type: int | str | None, **given: Any) -> Kind:
        state, clusters = self._state, given["clusters"]
        if error_type is None:
            error_type = self.error_type if clusters is None or clusters is KEEP else "cluster"
        name = error_type_name(error_type)
        told = {setting: value for setting, value in given.items() if value is not KEEP}
        if name == state.record["error_type"] and not told:
            return self
        settings = _kept_settings(state.record, name) | told
        if _is_plain_iid(name, settings) and _has_plain_iid_errors(state.record):
            return self
        with Noted() as noted:
            if ERROR_TYPES[name]["uses_kernel"] or settings["dynamic_lags"]:
                what = "dynamic_lags" if settings["dynamic_lags"] else f"error type {name}"
                state.data.require_time_order(what, state.kept(PERIODS))
        clusters = settings.pop("clusters")
        found = self._infer(state.execution | settings | {"error_type": name}, clusters, noted)
        relay(each for each in found.record["warnings"] if each not in state.record["warnings"])
        return type(self)(found)

    def _infer(self, options: dict[str, Any], clusters: Any, noted: list[Raised]) -> FitState:
        """A fit on Dask overrides this, and `KssFit._efficiency`, to work chunk by chunk."""
        state = self._state
        panel = state.panel("inference with other standard errors")
        if clusters is KEEP:
            options = options | {
                "clusters": state.record["inference_clusters"],
                "two_way_clusters": state.record["inference_two_way_clusters"],
            }
        elif is_two_way(clusters, panel):
            options = options | {"two_way_clusters": two_way_codes(panel, clusters, state.used())}
        elif clusters is not None:
            from phtt._panel.clusters import cluster_codes  # Loads pandas.

            codes, _ = cluster_codes(panel, clusters, state.kept(UNITS))
            options = options | {"clusters": codes}
        return state.with_record(core.inference(panel, state.record, options), noted)


class EupFit(FitWithErrors):
    """The result of `eup`. It also has all that a `Fit` has."""

    def inference(
        self,
        error_type: int | str | None = None,
        *,
        kernel_weights: Any = KEEP,
        small_sample: bool | _Keep = KEEP,
        dynamic_lags: int | _Keep = KEEP,
        clusters: Any = KEEP,
    ) -> EupFit:
        """A new result with other standard errors and, where asked, bias-corrected estimates.

        A setting that you leave out stays as this fit has it, if it applies to the error type.
        A first fit has ``kernel_weights=None, small_sample=True, dynamic_lags=0, clusters=None``.

        Args:
            error_type: What the errors may be. 1 or "iid". 2: heteroskedastic across units.
                3: also correlated within blocks of neighbouring units. 4: heteroskedastic over
                time. 5 or "hac": also serially correlated. 6 or "robust": heteroskedastic both
                ways. 7: as 6, with a bias correction. 8: correlated both ways, with a bias
                correction. Or "cluster" or "driscoll-kraay". By default this fit's type, or
                "cluster" if `clusters` is given.
            kernel_weights: w(1), w(2), ... for types 5, 8 and "driscoll-kraay". With None they
                fall linearly, over floor(sqrt(min(n, T))) lags.
            small_sample: Multiply the covariance by nobs / df_resid. Type 1 always has that factor.
            dynamic_lags: Correct the bias from lagged outcomes, over this many lags.
            clusters: Each unit's cluster: the name of a column of the data, a Series or mapping by
                unit, or a sequence in the order of the units. With None each unit is one. Or the
                names of two columns, such as ``("firm", "year")``, for two-way clusters.
        """
        return self._with_errors(
            error_type,
            kernel_weights=kernel_weights,
            small_sample=small_sample,
            dynamic_lags=dynamic_lags,
            clusters=clusters,
        )

    def jackknife(self, *, ar1: bool = False) -> Jackknife:
        """Intervals for the slopes, from refits that leave out each unit and each period.

        They allow for the bias of a short panel, which no error type does. A clustered fit leaves
        out whole clusters. More than 100 units, clusters or periods go in 100 groups.

        Args:
            ar1: Allow for serial correlation. Each variable v becomes v(t) - rho v(t - 1), with an
                estimated rho, and the slopes are fitted again. The regressors must be strictly
                exogenous, so none may be a lag of the outcome.
        """
        return jackknife(self._state, ar1)

    def debias(self, *, weak: int | None = None, cluster: bool = False) -> Debiased:
        """Slopes and intervals that hold even if factors are too weak to be estimated well.

        The method is Armstrong, Weidner and Zeleneev's, for a full panel without weights. It takes
        this fit's number of factors as an upper bound.

        Args:
            weak: How many of the factors may be weak; by default all.
            cluster: Let a unit's errors be correlated over time.
        """
        return debias(self._state, weak, cluster)

    def by_dimension(self, d_max: int | None = None) -> ByDimension:
        """Fit again with 0 to `d_max` factors, to see whether the slopes depend on their number.

        The standard errors are of this fit's type. By default `d_max` is this fit's.
        """
        record = self._state.refits(d_max)
        relay(record["warnings"])
        return ByDimension(record, self._state)

    @property
    def minima(self) -> int:
        """How many distinct minima the starts found. The fit is at the lowest."""
        return self._state.record["minima"]


def _kept_settings(record: FitRecord, error_type: str) -> dict[str, Any]:
    """The fit's settings, with the defaults in place of those that `error_type` has no use for."""
    rule = ERROR_TYPES[error_type]
    clustered = record["inference_clusters"] or record["inference_two_way_clusters"]
    return {
        "kernel_weights": record["inference_kernel_weights"] if rule["uses_kernel"] else None,
        "small_sample": record["inference_small_sample"] or error_type == IID,
        "dynamic_lags": record["inference_dynamic_lags"],
        "clusters": KEEP if clustered and rule["takes_clusters"] else None,
    }


def _is_plain_iid(error_type: str, settings: dict[str, Any]) -> bool:
    return (
        error_type == IID
        and not settings["dynamic_lags"]
        and settings["kernel_weights"] is None
        and settings["clusters"] is None
    )


def _has_plain_iid_errors(record: FitRecord) -> bool:
    return record["error_type"] == IID and not record["inference_dynamic_lags"]


class KssFit(FitWithErrors):
    """The result of `kss`. It also has all that a `Fit` has."""

    def inference(
        self,
        error_type: int | str | None = None,
        *,
        small_sample: bool | _Keep = KEEP,
        clusters: Any = KEEP,
    ) -> KssFit:
        """A new result with other standard errors. A setting that you leave out stays as it is.

        Args:
            error_type: "iid"; "robust" to unequal variances; or "cluster", which also allows for
                any correlation within a cluster, and so over time. By default this fit's type, or
                "cluster" if `clusters` is given.
            small_sample: Multiply a robust covariance by nobs / df_resid, and one from G clusters
                by G / (G - 1).
            clusters: Each unit's cluster, as in `EupFit.inference`. With None each unit is one.
        """
        return self._with_errors(error_type, small_sample=small_sample, clusters=clusters)

    @property
    def spar(self) -> float:
        """The smoothing parameter."""
        return float(self._state.record["spar"] or 0)

    @cached_property
    def cv_score(self) -> float:
        """The sum of squared errors in predicting each unit from a fit of the others.

        It needs a full panel without weights.
        """
        state = self._state
        return core.cv_score(state.panel("cv_score"), state.record, state.execution)

    def efficiency(self, frontier: Literal["production", "cost"] = "production") -> pd.DataFrame:
        """T x n: each unit's efficiency against the period's best, for an outcome in logs.

        With v the individual effects plus the factor structure, it is exp(v - max v) for a
        production frontier, and exp(min v - v) for a cost frontier. It is NaN outside a unit's
        spell, which runs from its first cell to its last, and there the unit is no rival to others.
        """
        require_option("frontier", frontier, ("production", "cost"))
        return self._efficiency(frontier)

    def _efficiency(self, frontier: str) -> pd.DataFrame:
        self._state.require_units("efficiency")
        return self._state.by_cell(core.efficiency(self._state.record, frontier))


# By the names in the core's table of estimators.
FIT_CLASSES: dict[str, type[Fit]] = {"eup": EupFit, "kss": KssFit}
