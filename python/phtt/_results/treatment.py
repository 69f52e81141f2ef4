"""The results of `counterfactual` and of its placebo test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from phtt._errors import PhttWarning
from phtt._panel.outline import PERIODS, UNITS
from phtt._reports.layout import Summary
from phtt._results import treatment_averages as averages
from phtt._results.coefficients import fixed_effects, z_statistics
from phtt._results.treatment_state import TreatmentState, raised
from phtt._results.treatment_summary import (
    INFERENCES,
    model_facts,
    summarize_average,
    summarize_effects,
    summarize_placebo,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import AverageEffect, PlaceboRecord


class _MeanEffect(ABC):
    """A mean effect over some cells, with its inference."""

    @property
    @abstractmethod
    def _effect(self) -> AverageEffect: ...

    @abstractmethod
    def summary(self) -> Summary: ...

    @property
    def estimate(self) -> float:
        """The mean effect over the cells, or their total if that was asked for."""
        return self._effect["estimate"]

    @property
    def att(self) -> float:
        """The same as `estimate`: for a `Counterfactual`, the average effect on the treated."""
        return self._effect["estimate"]

    @property
    def std_error(self) -> float:
        """The standard error of `att`. It is NaN if the inference gives none."""
        return self._effect["std_error"]

    @property
    def pvalue(self) -> float:
        """Two-sided, from the distribution that gives the intervals."""
        return self._effect["pvalue"]

    @property
    def cells(self) -> int:
        """The number of cells that `att` averages."""
        return self._effect["cells"]

    def conf_int(self, *, alpha: float = 0.05) -> pd.Series:
        """The ends, lower and upper, of a confidence interval of level 1 - alpha."""
        import pandas as pd

        return pd.Series(averages.ends_of(self._effect, alpha), ["lower", "upper"], name="att")

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class Average(_MeanEffect):
    """The mean or the total of the effects in some treated cells."""

    def __init__(self, effect: AverageEffect, facts: dict[str, str], total: bool) -> None:
        self._record = effect
        self._facts = facts
        self._total = total

    @property
    def _effect(self) -> AverageEffect:
        return self._record

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        return summarize_average(self._record, self._facts, self._total)


class Placebo(_MeanEffect):
    """The mean effect in untreated periods that the fit did not see. It should be near zero."""

    def __init__(self, record: PlaceboRecord, facts: dict[str, str], periods: int) -> None:
        self._record = record
        self._facts = facts
        self._periods = periods

    @property
    def _effect(self) -> AverageEffect:
        return self._record["effect"]

    @property
    def by_event(self) -> pd.DataFrame:
        """The mean effect at each hidden event time, in the columns of a result's `by_event`."""
        return averages.table_by_event(self._record["by_event"])

    @property
    def joint_pvalue(self) -> float:
        """Of the test that all of `by_event` are zero. It is NaN if too few units estimate it."""
        return self._record["joint_pvalue"]

    @property
    def warnings(self) -> tuple[PhttWarning, ...]:
        """The warnings that the test raised, whether or not a filter let them be shown."""
        return tuple(category(message) for category, message in raised(self._record["warnings"]))

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        return summarize_placebo(self._record, self._facts, self._periods)


class Counterfactual(_MeanEffect):
    """A treatment's effects: the outcomes less those imputed for the same cells untreated."""

    def __init__(self, state: TreatmentState) -> None:
        self._state = state

    @property
    def _effect(self) -> AverageEffect:
        return self._state.record["att"]

    @property
    def method(self) -> str:
        """What imputed the outcomes: "least-squares" or "shrunk"."""
        return "shrunk" if self._state.is_shrunk else "least-squares"

    @property
    def error_shape(self) -> tuple[float, float] | None:
        """The (ar, ma) of the errors' first differences. It is None for least squares."""
        shape = self._state.record["error_shape"]
        return None if shape is None else (shape["ar"], shape["ma"])

    @property
    def factor_dim(self) -> int:
        """The number of factors."""
        return self._state.record["factor_dim"]

    @property
    def factors_from(self) -> str:
        """The cells that gave the slopes and the factors: "never-treated" or "untreated"."""
        return self._state.record["factors_from"]

    @property
    def inference(self) -> str:
        """What gave the standard errors: "analytic", "jackknife", "parametric" or "none"."""
        return self._state.record["inference"]

    @property
    def params(self) -> pd.Series:
        """The slopes. There is no intercept."""
        import pandas as pd

        state = self._state
        return pd.Series(state.record["slopes"], state.regressors, name="parameter", copy=True)

    @property
    def factors(self) -> pd.DataFrame:
        """T x d factors, each with a mean square of 1."""
        return self._state.by_factor(self._state.record["factors"], PERIODS)

    @property
    def loadings(self) -> pd.DataFrame:
        """n x d loadings, which each unit gets from its untreated cells."""
        return self._state.by_factor(self._state.record["loadings"], UNITS)

    @property
    def by_event(self) -> pd.DataFrame:
        """The mean effect at each event time: estimate, std_error, lower, upper (95%) and cells.

        Event time is 1 in a spell's first treated period. Up to 0 the means are in-sample
        residuals, which the fit pulls to zero, so test the model with `placebo` instead.
        """
        return averages.table_by_event(self._state.record["by_event"])

    @property
    def cumulative(self) -> pd.DataFrame:
        """The sums of `by_event` from event time 1 to each later one, in the same columns."""
        return averages.table_by_event(self._state.record["cumulative"])

    @property
    def by_unit(self) -> pd.DataFrame:
        """Each treated unit's mean effect, in the columns of `by_event`."""
        means = self._state.record["by_unit"]
        return averages.table_of(means, self._state.panel.labels_at(UNITS, means["keys"]))

    @property
    def by_period(self) -> pd.DataFrame:
        """The mean effect on each period's treated cells, in the columns of `by_event`."""
        means = self._state.record["by_period"]
        return averages.table_of(means, self._state.panel.labels_at(PERIODS, means["keys"]))

    @property
    def imputed(self) -> pd.DataFrame:
        """T x n outcomes without treatment, with NaN where the data do not give one."""
        return self._state.by_cell(self._state.record["imputed"])

    @property
    def effects(self) -> pd.DataFrame:
        """T x n outcomes less `imputed`: effects in treated cells, and residuals in the others."""
        return self._state.by_cell(self._state.record["effects"])

    @property
    def dimensions(self) -> pd.DataFrame:
        """The cross-validation score, of which less is better, and the ATT with d factors.

        It has no rows for "shrunk", which chooses by likelihood.
        """
        import pandas as pd

        search = self._state.search
        columns = {"score": search["score_by_dimension"], "att": search["att_by_dimension"]}
        return pd.DataFrame(columns, copy=True).rename_axis("d")

    @property
    def dropped_units(self) -> pd.Index:
        """The labels of the units that had too few untreated cells."""
        return self._state.panel.labels_at(UNITS, self._state.dropped(UNITS))

    @property
    def dropped_periods(self) -> pd.Index:
        """The labels of the periods that had too few untreated cells."""
        return self._state.panel.labels_at(PERIODS, self._state.dropped(PERIODS))

    @property
    def warnings(self) -> tuple[PhttWarning, ...]:
        """The warnings that the estimate raised, whether or not a filter let them be shown."""
        return tuple(category(message) for category, message in self._state.warnings)

    def average(
        self, *, events: Any = None, units: Any = None, periods: Any = None, total: bool = False
    ) -> Average:
        """The mean effect on the treated cells that meet all conditions given, with its error.

        Args:
            events: Event times from 1 on: one, several such as ``range(1, 6)``, or a slice. A slice
                includes its end.
            units: The labels of units, in the same forms.
            periods: The labels of periods, in the same forms.
            total: Give the sum of the effects, times any weights, in place of their mean.
        """
        effect = averages.average(self._state, events, units, periods, total)
        return Average(effect, model_facts(self._state), total)

    def by_group(self, groups: Any) -> pd.DataFrame:
        """The mean effect on each group's treated cells, in the columns of `by_event`.

        Args:
            groups: The name of a column of the table, which may change within a unit. Or a mapping
                or a Series from units to groups.
        """
        return averages.by_group(self._state, groups)

    def placebo(self, periods: int = 3) -> Placebo:
        """Hide the last `periods` before each onset, refit, and test for an effect in them.

        The source of the factors and the kind of inference stay the same, and for least squares
        so does their number.
        """
        return Placebo(self._state.placebo(periods), model_facts(self._state), periods)

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        return summarize_effects(self._state)

    def plot(
        self, kind: Literal["event", "paths", "status", "factors"] = "event", unit: Any = None
    ) -> Figure:
        """A matplotlib figure.

        Args:
            kind: "event" shows the effect by event time, with its intervals and counts. "paths"
                shows the observed and the imputed outcomes, "status" who is treated when, and
                "factors" the factors and the loadings of treated and other units.
            unit: For "event" and "paths", the label of one unit. By default the treated units are
                averaged. Their paths go by period if all are treated at the same times, and
                otherwise by event time.
        """
        from phtt._results.treatment_figures import plot  # Loads matplotlib.

        return plot(self._state, kind, unit)

    # The plug-in attributes of maketables

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        import pandas as pd

        z = float(z_statistics(np.array(self.att), np.array(self.std_error)))
        row = [self.att, self.std_error, z, self.pvalue, *self.conf_int()]
        return pd.DataFrame([row], [self._state.treatment], ["b", "se", "t", "p", "ci95l", "ci95u"])

    @property
    def __maketables_depvar__(self) -> str:
        return self._state.panel.names[0]

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return fixed_effects(self._state.panel, self._state.additive_effects)

    @property
    def __maketables_vcov_info__(self) -> dict[str, str]:
        return {"vcov_type": self.__maketables_stat__("se_type")}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "Treated", "Factors"]

    def __maketables_stat__(self, key: str) -> Any:
        return {
            "N": int(self._state.observed.sum()),
            "Treated": self.cells,
            "Factors": self.factor_dim,
            "se_type": INFERENCES[self.inference],
        }.get(key)
