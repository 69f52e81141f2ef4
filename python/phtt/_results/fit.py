"""What the fits of both estimators have. Labelled values are built on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np

from phtt._data.moments import Moments
from phtt._data.panel import Panel
from phtt._errors import InputError, relay, require_option
from phtt._native import core
from phtt._results.bootstrap import Bootstrap
from phtt._results.coefficients import Coefficients

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import Array, FitRecord
    from phtt._data.outline import Outline
    from phtt._reports.layout import Summary
    from phtt._results.units import UnitResults


Kind = TypeVar("Kind", bound="Fit")


class Fit(Coefficients):
    """A fitted model: y_it = mu + x_it' beta + alpha_i + theta_t + f_t' l_i + e_it.

    Made by `eup` and `kss`. Units and periods that the fit dropped are left out of every output.
    """

    _options: Mapping[str, Any]

    def __init__(self, record: FitRecord, panel: Outline, options: Mapping[str, Any]) -> None:
        vars(self).update(_record=record, _panel=panel, _options=options)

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

    def summary(self) -> Summary:
        """A report of the fit, as text, as HTML in a notebook, or by `as_latex()`."""
        from phtt._reports.summary import summarize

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

    def rotate(self: Kind, method: Literal["varimax"] = "varimax") -> Kind:
        """A new result whose units each load mainly on few factors. No fitted value changes."""
        require_option("method", method, ("varimax",))
        panel = self._data("rotate")
        return type(self)(core.varimax(self._record), panel, {**self._options, "rotation": method})

    # Figures

    def plot(self) -> Figure:
        """The additive effects, factors and time-varying individual effects that the model has."""
        from phtt._reports.plots import plot_fit

        return plot_fit(self)

    def plot_factor(self, number: int = 1, *others: int) -> Figure:
        """A factor times each unit's loading. They are numbered from 1; several share a scale."""
        from phtt._reports.plots import plot_factors

        return plot_factors(self, (number, *others))

    def plot_variables(self) -> Figure:
        """The outcome and the regressors, as the formula has made them."""
        panel = self._data("plot_variables")
        core.check_unchanged(panel, self._record)
        return panel.plot()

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
        from phtt._results.predict import predict_new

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
        from phtt._results.predict import long_form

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
        from phtt._results.units import apply_fit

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

    def _kept(self, axis: int) -> Any:
        """Selects the periods (0) or the units (1) that the fit used."""
        dropped = self._record["dropped_units"] if axis else self._record["dropped_periods"]
        return np.delete(np.arange(self._panel.shape[axis]), dropped) if dropped else slice(None)

    def _labels(self, axis: int) -> pd.Index:
        return self._panel._axis(axis)[self._kept(axis)]

    def _factor_names(self) -> pd.Index:
        import pandas as pd

        return pd.Index([f"factor{k + 1}" for k in range(self.factor_dim)])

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
