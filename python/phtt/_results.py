"""What the estimators return. Labelled values are built on first use."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from phtt._bootstrap import Bootstrap
from phtt._errors import InputError, relay
from phtt._inference import cluster_codes, error_type_name
from phtt._moments import Moments
from phtt._native import core
from phtt._panel import Panel

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array, FitRecord
    from phtt._outline import Outline
    from phtt._summary import Summary
    from phtt._units import UnitResults


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Building an index of text takes as long as a small fit, so each is built once."""
    import pandas as pd

    return pd.Index(names)


def interval_level(alpha: float) -> float:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must be between 0 and 1, as 0.05 is for 95%; got {alpha!r}")
    return alpha


class Fit:
    """A fitted model: y_it = mu + x_it' beta + alpha_i + theta_t + f_t' l_i + e_it.

    Made by `eup` and `kss`. Units and periods that the fit dropped are left out of every output.
    """

    def __init__(self, record: FitRecord, panel: Outline, options: Mapping[str, Any]) -> None:
        self._record = record
        self._panel = panel
        self._options = options

    def __repr__(self) -> str:
        values = zip(self._names, self._record["params"], strict=True)
        parts = [f"{name} {value:.4g}" for name, value in values]
        parts.append(f"{self.factor_dim} factor{'s' * (self.factor_dim != 1)}")
        if not self.converged:
            parts.append("not converged")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached outputs, which are public names."""
        return {name: value for name, value in vars(self).items() if name.startswith("_")}

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a fit cannot be changed, so {name!r} cannot be set")
        object.__setattr__(self, name, value)

    # The coefficients

    @cached_property
    def params(self) -> pd.Series:
        """The intercept, if there is one, then the slopes."""
        return self._by_parameter(self._record["params"], "parameter")

    @cached_property
    def std_errors(self) -> pd.Series:
        """The parameters' standard errors."""
        return self._by_parameter(self._record["std_errors"], "std_error")

    @cached_property
    def tstats(self) -> pd.Series:
        """The parameters over their standard errors."""
        return self._by_parameter(self._tstats(), "tstat")

    @cached_property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution."""
        tails = [math.erfc(abs(t) / math.sqrt(2)) for t in self._tstats()]
        return self._by_parameter(np.array(tails), "pvalue")

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The parameters' covariance matrix."""
        import pandas as pd

        return pd.DataFrame(self._record["cov"], self._names, self._names, copy=True)

    def conf_int(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Normal confidence intervals of level 1 - alpha, in the columns lower and upper."""
        from statistics import NormalDist

        import pandas as pd

        reach = -NormalDist().inv_cdf(interval_level(alpha) / 2) * self._record["std_errors"]
        params = self._record["params"]
        return pd.DataFrame({"lower": params - reach, "upper": params + reach}, self._names)

    def tidy(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """One row a parameter: estimate, std_error, tstat, pvalue, lower and upper."""
        table = self.conf_int(alpha=alpha)
        table.insert(0, "estimate", self._record["params"].copy())
        table.insert(1, "std_error", self._record["std_errors"].copy())
        table.insert(2, "tstat", self._tstats())
        table.insert(3, "pvalue", self.pvalues.to_numpy(copy=True))
        return table

    def summary(self) -> Summary:
        """A report of the fit, as text, as HTML in a notebook, or by `as_latex()`."""
        from phtt._summary import summarize

        return summarize(self)

    def bootstrap(
        self, draws: int = 999, *, seed: int = 0, n_threads: int | None = None
    ) -> Bootstrap:
        """Resample the units, and refit with this fit's number of factors and smoothing.

        A degenerate draw is skipped and counted, with a warning. The draws of a bias-corrected fit
        are moved by its correction. The result depends on `seed`, and not on `n_threads`.
        """
        threads = self._options.get("n_threads") if n_threads is None else n_threads
        options = {"draws": draws, "seed": seed, "n_threads": threads}
        record = core.bootstrap(self._data("bootstrap"), self._record, options)
        relay(record["warnings"])
        return Bootstrap(record, self._names)

    # The effects

    @property
    def factor_dim(self) -> int:
        """The number of factors, d."""
        return self._record["factor_dim"]

    @cached_property
    def factors(self) -> pd.DataFrame:
        """T x d. In each column, the entry of largest magnitude is positive."""
        return self._by_factor(self._array("factors"), 0)

    @cached_property
    def loadings(self) -> pd.DataFrame:
        """n x d."""
        self._data("loadings")
        return self._by_factor(self._record["loadings"], 1)

    @cached_property
    def variance_shares(self) -> pd.Series:
        """Each factor's share of the loadings' variance, in percent."""
        import pandas as pd

        shares = self._record["variance_shares"]
        return pd.Series(shares, self._factor_names(), name="variance_share", copy=True)

    @cached_property
    def individual_effects(self) -> pd.Series | None:
        """alpha_i; None if the model has none."""
        if self.additive_effects not in ("individual", "twoways"):
            return None
        self._data("individual_effects")
        return self._along(self._record["individual_effects"], 1, "individual_effect")

    @cached_property
    def time_effects(self) -> pd.Series | None:
        """theta_t; None if the model has none."""
        if self.additive_effects not in ("time", "twoways"):
            return None
        return self._along(self._array("time_effects"), 0, "time_effect")

    @cached_property
    def factor_structure(self) -> pd.DataFrame:
        """T x n: the time-varying individual effects f_t' l_i."""
        self._data("factor_structure")
        return self._by_cell(core.factor_structure(self._record))

    # The fit

    @cached_property
    def resids(self) -> pd.DataFrame:
        """T x n, with NaN in the cells that the fit did not use."""
        return self._by_cell(core.residuals(self._data("resids"), self._record))

    @cached_property
    def fitted_values(self) -> pd.DataFrame:
        """T x n, with NaN in the cells that the fit did not use. `predict()` fills those too."""
        panel = self._data("fitted_values")
        return self._by_cell(panel._y - core.residuals(panel, self._record))

    def predict(self, new_data: Any = None) -> pd.DataFrame | pd.Series:
        """The model's value wherever the regressors are known, also where the outcome is missing.

        Args:
            new_data: Other regressors for known units and periods. A long table gives a Series in
                the order of its rows, and `lag` and `diff` read only that table. T x n matrices,
                or a `Panel`, give a T x n frame, as the fitted regressors do by default.
        """
        from phtt._predict import predict_new

        if new_data is not None:
            return predict_new(self, new_data)
        panel = self._data("predict")
        core.check_unchanged(panel, self._record)
        return self._by_cell(core.predict(panel, self._record))

    def to_frame(self) -> pd.DataFrame:
        """One row for each cell that the fit used, indexed by (unit, period).

        The columns are fitted, residual, individual_effect and time_effect if the model has them,
        and factor_structure.
        """
        from phtt._predict import long_form

        panel, record = self._data("to_frame"), self._record
        effects = record["individual_effects"] if self.individual_effects is not None else None
        return long_form(
            panel, record, core.residuals(panel, record), core.factor_structure(record), effects
        )

    def apply(self, chunk: Any, *, index: Sequence[Any] | None = None) -> UnitResults:
        """The loadings, individual effects, fitted values and residuals of any units.

        They follow from this fit's slopes, factors and time effects, so the units may be new ones.

        Args:
            chunk: A full `Panel` with the fit's periods, or data for the fit's formula.
            index: For a long table, its (unit, period) columns.
        """
        from phtt._units import apply_fit

        return apply_fit(self, chunk, index)

    @property
    def additive_effects(self) -> str:
        """Which additive effects the model has: none, individual, time or twoways."""
        return self._record["additive_effects"]

    @property
    def ssr(self) -> float:
        """The sum of squared residuals; weighted, if there are weights."""
        return self._record["ssr"]

    @property
    def sigma2(self) -> float:
        """The error variance, ssr / df_resid."""
        return self._record["sigma2"]

    @property
    def df_resid(self) -> int:
        """nobs, less (n + T) d, the parameters and the additive effects."""
        return self._record["df_resid"]

    @property
    def nobs(self) -> int:
        """The number of cells that the fit used."""
        return self._record["nobs"]

    @property
    def rsquared(self) -> float:
        """1 - ssr over the outcome's sum of squares about its mean."""
        return self._record["rsquared"]

    @property
    def converged(self) -> bool:
        """False if the iteration stopped short, which also gives a ConvergenceWarning."""
        return self._record["status"] == "converged"

    @property
    def iterations(self) -> int:
        """Eup's steps from the best start, or the rounds of the search for KSS's spar."""
        return self._record["iterations"]

    # Labelling

    @property
    def _names(self) -> list[str]:
        return ["Intercept"] * self._record["intercept"] + self._panel._names[1:]

    def _data(self, what: str) -> Panel:
        """The panel, for an output that needs it."""
        if not isinstance(self._panel, Panel):
            raise self._lacks(what)
        return self._panel

    def _data_or_moments(self, what: str) -> Panel | Moments:
        return self._panel if isinstance(self._panel, Moments) else self._data(what)

    def _lacks(self, what: str) -> InputError:
        return InputError(f"{what} needs the data, which {self._panel._absence}")

    def _array(self, name: str) -> Array:
        """A part of the record that a fit without its data may lack."""
        if name not in self._record:
            raise self._lacks(name)
        return cast("dict[str, Array]", self._record)[name]

    def _tstats(self) -> Array:
        params, errors = self._record["params"], self._record["std_errors"]
        with np.errstate(divide="ignore", invalid="ignore"):  # An exact fit has no error.
            return np.where(params == 0, 0.0, params / errors)

    def _kept(self, axis: int) -> Any:
        """Selects the periods (0) or the units (1) that the fit used."""
        dropped = self._record["dropped_units"] if axis else self._record["dropped_periods"]
        return np.delete(np.arange(self._panel.shape[axis]), dropped) if dropped else slice(None)

    def _labels(self, axis: int) -> pd.Index:
        return self._panel._axis(axis)[self._kept(axis)]

    def _factor_names(self) -> pd.Index:
        import pandas as pd

        return pd.Index([f"factor{k + 1}" for k in range(self.factor_dim)])

    def _by_parameter(self, values: Array, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(values.copy(), _index_of(tuple(self._names)).view(), name=name, copy=False)

    def _along(self, values: Array, axis: int, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(values[self._kept(axis)], self._labels(axis), name=name, copy=True)

    def _by_factor(self, values: Array, axis: int) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(
            values[self._kept(axis)], self._labels(axis), self._factor_names(), copy=True
        )

    def _by_cell(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        kept = values[self._kept(0)][:, self._kept(1)]
        return pd.DataFrame(kept, self._labels(0), self._labels(1), copy=False)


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
