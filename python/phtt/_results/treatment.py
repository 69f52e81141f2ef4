"""The results of `counterfactual` and of its placebo test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from phtt._errors import InputError, PhttWarning, listed, require_option, show
from phtt._panel.outline import PERIODS, UNITS
from phtt._reports.layout import Summary
from phtt._results.coefficients import fixed_effects, half_width, z_statistics
from phtt._results.treatment_state import TreatmentState, raised
from phtt._results.treatment_summary import (
    INFERENCES,
    model_facts,
    summarize_effects,
    summarize_placebo,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import AverageEffect, AverageEffects, PlaceboRecord


class _MeanEffect(ABC):
    """A mean effect over some cells, with normal inference."""

    @property
    @abstractmethod
    def _effect(self) -> AverageEffect: ...

    @abstractmethod
    def summary(self) -> Summary: ...

    @property
    def att(self) -> float:
        """The average effect on the treated cells; in a placebo test, on the hidden ones."""
        return self._effect["estimate"]

    @property
    def std_error(self) -> float:
        """The standard error of `att`. It is NaN if the inference gives none."""
        return self._effect["std_error"]

    @property
    def pvalue(self) -> float:
        """Two-sided, from the normal distribution."""
        return self._effect["pvalue"]

    @property
    def cells(self) -> int:
        """The number of cells that `att` averages."""
        return self._effect["cells"]

    def conf_int(self, *, alpha: float = 0.05) -> pd.Series:
        """The ends, lower and upper, of a normal confidence interval of level 1 - alpha."""
        import pandas as pd

        half = half_width(self.std_error, alpha)
        return pd.Series({"lower": self.att - half, "upper": self.att + half}, name="att")

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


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
    def estimate(self) -> float:
        """The mean effect over the hidden cells."""
        return self.att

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
    def factor_dim(self) -> int:
        """The number of factors."""
        return self._state.record["factor_dim"]

    @property
    def factors_from(self) -> str:
        """The cells that gave the slopes and the factors: "never-treated" or "untreated"."""
        return self._state.record["factors_from"]

    @property
    def inference(self) -> str:
        """What gave the standard errors: "jackknife", "parametric" or "none"."""
        return self._state.record["inference"]

    @property
    def params(self) -> pd.Series:
        """The slopes. There is no intercept."""
        import pandas as pd

        state = self._state
        return pd.Series(state.record["slopes"], state.panel.names[1:], name="parameter", copy=True)

    @property
    def by_event(self) -> pd.DataFrame:
        """The mean effect at each event time: estimate, std_error, lower, upper (95%) and cells.

        Event time is 1 in a spell's first treated period. Up to 0 the means are in-sample
        residuals, which the fit pulls to zero, so test the model with `placebo` instead.
        """
        import pandas as pd

        means = self._state.record["by_event"]
        return _table(means, pd.Index(means["keys"], dtype="int64", name="event_time"))

    @property
    def by_unit(self) -> pd.DataFrame:
        """Each treated unit's mean effect, in the columns of `by_event`."""
        means = self._state.record["by_unit"]
        return _table(means, self._state.panel.labels_at(UNITS, means["keys"]))

    @property
    def by_period(self) -> pd.DataFrame:
        """The mean effect on each period's treated cells, in the columns of `by_event`."""
        means = self._state.record["by_period"]
        return _table(means, self._state.panel.labels_at(PERIODS, means["keys"]))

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
        """The cross-validation score, of which less is better, and the ATT with d factors."""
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

    def placebo(self, periods: int = 3) -> Placebo:
        """Hide the last `periods` before each onset, refit, and test for an effect in them.

        The number of factors, their source and the kind of inference stay the same.
        """
        return Placebo(self._state.placebo(periods), model_facts(self._state), periods)

    def summary(self) -> Summary:
        """A report, as text, as HTML in a notebook, or by `as_latex()`."""
        return summarize_effects(self._state)

    def plot(self, kind: Literal["event", "paths", "status"] = "event", unit: Any = None) -> Figure:
        """A matplotlib figure.

        Args:
            kind: "event" shows the effect by event time, with its intervals and counts. "paths"
                shows the observed and the imputed outcomes, and "status" who is treated when.
            unit: For "paths", the label of one unit. By default the treated units are averaged: by
                period if all are treated at the same times, and otherwise by event time.
        """
        from phtt._reports import treatment_plots as plots  # Loads matplotlib.

        require_option("kind", kind, ("event", "paths", "status"))
        if unit is not None and kind != "paths":
            raise InputError(f"unit applies only to kind='paths'; got kind={kind!r}")
        state, panel = self._state, self._state.panel
        if kind == "event":
            if not state.record["by_event"]["keys"]:
                raise InputError("there are no event times, as no onset of treatment is observed")
            return plots.plot_events(self.by_event, panel.names[0])
        if kind == "status":
            return plots.plot_status(panel.periods, panel.units, state.status, state.observed)
        observed = np.where(state.observed, panel.y, np.nan)
        paths = plots.Paths(
            panel.names[0], panel.periods, observed, state.record["imputed"], state.status
        )
        if unit is None:
            treated = state.record["by_unit"]["keys"]
            return plots.plot_mean_paths(paths, treated, state.record["event_times"])
        title = f"{panel.units.name or 'unit'} {show(unit)}"
        return plots.plot_unit_paths(paths, self._position(unit), title)

    def _position(self, unit: Any) -> int:
        units = self._state.panel.units
        position = int(units.get_indexer([unit])[0])
        if position < 0:
            raise InputError(f"there is no unit {show(unit)}; the units are {listed(units)}")
        if position in self._state.dropped(UNITS):
            raise InputError(f"unit {show(unit)} was dropped, as it has too few untreated cells")
        return position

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


def _table(means: AverageEffects, labels: pd.Index) -> pd.DataFrame:
    import pandas as pd

    estimates, half = means["estimates"], half_width(means["std_errors"], 0.05)
    columns = {
        "estimate": estimates,
        "std_error": means["std_errors"],
        "lower": estimates - half,
        "upper": estimates + half,
        "cells": np.array(means["cells"], np.int64),
    }
    return pd.DataFrame(columns, labels, copy=True)
