"""What the fits of both estimators have."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from phtt._errors import PhttWarning, relay, require_option
from phtt._native import core
from phtt._panel.outline import PERIODS, UNITS
from phtt._results.bootstrap import Bootstrap
from phtt._results.coefficients import Coefficients
from phtt._results.state import FitState, factor_names
from phtt._results.summary import summarize
from phtt._results.units import UnitResults, apply_fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._reports.layout import Summary

Kind = TypeVar("Kind", bound="Fit")


class Fit(Coefficients):
    """A fitted model: y_it = mu + x_it' beta + alpha_i + theta_t + f_t' l_i + e_it.

    Made by `eup` and `kss`. Units and periods that the fit dropped are left out of every output.
    Each use of an output builds a new Series or frame, so changing one never changes the fit.

    With gaps, least squares may not pin down some unit's loadings or some period's factors. A
    DataWarning then names them, and the factors, loadings and effects come from the shrunk fit (see
    `predict`). The slopes, fitted values and residuals are always those of least squares.
    """

    def __init__(self, state: FitState) -> None:
        vars(self)["_state"] = state  # Quicker than going through __setattr__.

    def __repr__(self) -> str:
        values = zip(self._state.parameter_names, self._state.record["params"], strict=True)
        parts = [f"{name} {value:.4g}" for name, value in values]
        parts.append(f"{self.factor_dim} factor{'s' * (self.factor_dim != 1)}")
        if not self.converged:
            parts.append("not converged")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a fit cannot be changed, so {name!r} cannot be set")
        object.__setattr__(self, name, value)

    def summary(self) -> Summary:
        """A report of the fit, as text, as HTML in a notebook, or by `as_latex()`."""
        return summarize(self._state, self.tidy())

    def bootstrap(
        self, draws: int = 999, *, seed: int = 0, n_threads: int | None = None
    ) -> Bootstrap:
        """Resample the units, and refit with this fit's number of factors and smoothing.

        A fit with `clusters` resamples whole clusters. A degenerate draw is skipped and counted,
        with a warning. The draws of a bias-corrected fit are moved by its correction. The result
        depends on `seed`, and not on `n_threads`.
        """
        threads = self._state.n_threads if n_threads is None else n_threads
        options = {"draws": draws, "seed": seed, "n_threads": threads}
        record = core.bootstrap(self._state.panel("bootstrap"), self._state.record, options)
        relay(record["warnings"])
        return Bootstrap(record, self._state.parameter_names, self._state.resampled_clusters)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file for `phtt.load` or C++. It holds no observations and no code.

        An older file is replaced only once the new one is whole. A formula may use only the
        built-in functions and plain constants.
        """
        from phtt._results.stored import save_fit  # Loads pandas.

        save_fit(self._state, path)

    # The effects

    @property
    def factor_dim(self) -> int:
        """The number of factors, d."""
        return self._state.record["factor_dim"]

    @property
    def factors(self) -> pd.DataFrame:
        """T x d. In each column, the entry of largest magnitude is positive.

        A rolling window of `fit_many` takes its signs from the previous one instead.
        """
        return self._state.by_factor(self._state.array("factors"), PERIODS)

    @property
    def loadings(self) -> pd.DataFrame:
        """n x d: each unit's weight on each factor."""
        self._state.require_units("loadings")
        return self._state.by_factor(self._state.record["loadings"], UNITS)

    @property
    def variance_shares(self) -> pd.Series:
        """Each factor's share of the loadings' variance, in percent."""
        import pandas as pd

        shares = self._state.record["variance_shares"]
        return pd.Series(shares, factor_names(self.factor_dim), name="variance_share", copy=True)

    @property
    def individual_effects(self) -> pd.Series | None:
        """alpha_i; None if the model has none."""
        if not self._state.has_individual_effects:
            return None
        self._state.require_units("individual_effects")
        return self._state.along(
            self._state.record["individual_effects"], UNITS, "individual_effect"
        )

    @property
    def time_effects(self) -> pd.Series | None:
        """theta_t; None if the model has none."""
        if not self._state.has_time_effects:
            return None
        return self._state.along(self._state.array("time_effects"), PERIODS, "time_effect")

    @property
    def further_effects(self) -> dict[str, pd.Series | pd.DataFrame]:
        """The effects after the formula's bar, by term, but for the individual and time effects.

        Slopes such as `unit[t]` give a Series by unit, `region^year` a frame of periods x regions,
        `unit^month` one of units x months, and a category a Series by level. An effect that no
        fitted cell has is NaN.
        """
        from phtt._results.further import further_effects  # Loads pandas.

        return further_effects(self._state)

    @property
    def factor_structure(self) -> pd.DataFrame:
        """T x n: the time-varying individual effects f_t' l_i."""
        self._state.require_units("factor_structure")
        return self._state.by_cell(core.factor_structure(self._state.record))

    def rotate(self: Kind, method: Literal["varimax"] = "varimax") -> Kind:
        """A new result whose units each load mainly on few factors. No fitted value changes."""
        require_option("method", method, ("varimax",))
        self._state.require_units("rotate")
        return type(self)(self._state.with_record(core.varimax(self._state.record)))

    # Figures

    def plot(self) -> Figure:
        """The additive effects, factors and time-varying individual effects that the model has."""
        from phtt._results.figures import plot_fit  # Loads matplotlib.

        return plot_fit(self._state)

    def plot_factor(self, number: int = 1, *others: int) -> Figure:
        """A factor times each unit's loading. They are numbered from 1; several share a scale."""
        from phtt._results.figures import plot_factors  # Loads matplotlib.

        return plot_factors(self._state, (number, *others))

    def plot_variables(self) -> Figure:
        """The outcome and the regressors, as the formula has made them."""
        panel = self._state.panel("plot_variables")
        core.check_unchanged(panel, self._state.record, self._state.execution)
        return panel.plot()

    # The fit

    @property
    def resids(self) -> pd.DataFrame:
        """T x n, with NaN in the cells that the fit did not use."""
        return self._state.by_cell(
            core.residuals(self._state.panel("resids"), self._state.record, self._state.execution)
        )

    @property
    def fitted_values(self) -> pd.DataFrame:
        """T x n, with NaN in the cells that the fit did not use. `predict()` fills those too."""
        panel = self._state.panel("fitted_values")
        return self._state.by_cell(
            panel.y - core.residuals(panel, self._state.record, self._state.execution)
        )

    def predict(self, new_data: Any = None, *, shrink: bool = True) -> pd.DataFrame | pd.Series:
        """The model's value wherever the regressors are known, also where the outcome is missing.

        A cell that the fit used keeps its fitted effects. Any other takes those of the shrunk fit,
        which draws each unit's loadings towards all units' mean, the more so the less its own
        cells say about them. The effects of a KSS fit with factors serve in every cell.

        Args:
            new_data: Other regressors for known units and periods. A long table gives a Series in
                the order of its rows, and `lag` and `diff` read only that table. T x n matrices,
                or a `Panel`, give a T x n frame, as the fitted regressors do by default.
            shrink: False gives least squares' values in every cell, and warns of those that the
                data do not pin down.
        """
        from phtt._results.predict import predict  # Loads pandas.

        return predict(self._state, new_data, shrink)

    def to_frame(self) -> pd.DataFrame:
        """One row for each cell that the fit used, indexed by (unit, period).

        The columns are fitted, residual, individual_effect and time_effect if the model has them,
        one for each of `further_effects`, and factor_structure.
        """
        from phtt._results.predict import long_form  # Loads pandas.

        panel, record = self._state.panel("to_frame"), self._state.record
        effects = record["individual_effects"] if self._state.has_individual_effects else None
        return long_form(
            panel,
            record,
            core.residuals(panel, record, self._state.execution),
            core.factor_structure(record),
            effects,
        )

    def apply(
        self, chunk: Any, *, index: Sequence[Any] | None = None, weights: Any = None
    ) -> UnitResults:
        """The loadings, individual effects, fitted values and residuals of any units.

        They follow from this fit's slopes, factors and time effects, so the units may be new ones.
        A unit's loadings are least squares' on its cells. They are shrunk if those cells do not pin
        them down, or if the fit's own are shrunk.

        Args:
            chunk: A `Panel`, or data for the fit's formula. It may have gaps. A long table or a
                labelled `Panel` may also lack some of the fit's periods.
            index: For a long table, its (unit, period) columns; by default the fit's.
            weights: The chunk's weights, as in `eup`.
        """
        return apply_fit(self._state, chunk, index, weights)

    @property
    def additive_effects(self) -> str:
        """Which additive effects the model has: none, individual, time or twoways."""
        return self._state.record["additive_effects"]

    @property
    def ssr(self) -> float:
        """The sum of squared residuals; weighted, if there are weights."""
        return self._state.record["ssr"]

    @property
    def sigma2(self) -> float:
        """The error variance, ssr / df_resid."""
        return self._state.record["sigma2"]

    @property
    def df_resid(self) -> int:
        """The degrees of freedom: nobs, less (n + T) d, the parameters and the effects."""
        return self._state.record["df_resid"]

    @property
    def nobs(self) -> int:
        """The number of cells that the fit used."""
        return self._state.record["nobs"]

    @property
    def rsquared(self) -> float:
        """1 - ssr over the outcome's sum of squares about its mean."""
        return self._state.record["rsquared"]

    @property
    def converged(self) -> bool:
        """False if the iteration stopped short, which also gives a ConvergenceWarning."""
        return self._state.record["status"] == "converged"

    @property
    def iterations(self) -> int:
        """Eup's steps from the best start, or the rounds of the search for KSS's spar."""
        return self._state.record["iterations"]

    @property
    def warnings(self) -> tuple[PhttWarning, ...]:
        """The warnings that the fit raised, whether or not a filter let them be shown."""
        return tuple(category(message) for category, message in self._state.warnings)

    @property
    def dropped_units(self) -> pd.Index:
        """The labels of the units that had too few cells to be fitted."""
        return self._state.dropped_labels(UNITS)

    @property
    def dropped_periods(self) -> pd.Index:
        """The labels of the periods that had too few cells to be fitted."""
        return self._state.dropped_labels(PERIODS)


def state_of(fit: Fit) -> FitState:
    return fit._state  # noqa: SLF001
