"""A fit's parameters, and their place in other packages' tables."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError
from phtt._native import core
from phtt._panel.outline import PERIODS, UNITS, Outline
from phtt._results.hypotheses import WaldTest, equations, written
from phtt._rules import ERROR_TYPES

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array
    from phtt._results.state import FitState


@lru_cache(maxsize=256)
def _labeller(labels: tuple[str, ...], name: str, _thread: int) -> Callable[[Array], pd.Series]:
    """A function that makes Series with these labels.

    Building a Series takes half as long as a small fit, and copying one is quicker. So each thread
    keeps a template, fills it and copies it.
    """
    import pandas as pd

    buffer = np.zeros(len(labels))
    index = pd.Index(labels)
    template = pd.Series(buffer, index, name=name, copy=False)
    # A copy of a Series shares its labels' memory, which only pandas 3 makes read-only.
    writable_labels = pd.__version__.startswith("2.")

    def labelled(values: Array) -> pd.Series:
        buffer[:] = values
        series = template.copy()
        if writable_labels:
            series.index = index.copy(deep=True)
        return series

    return labelled


def z_statistics(params: Array, errors: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):  # An exact fit has no error.
        return np.where(params == 0, 0.0, params / errors)


def two_sided(statistics: Array) -> Array:
    """P-values from the normal distribution."""
    return np.array([math.erfc(abs(z) / math.sqrt(2)) for z in statistics])


def half_width(errors: Any, alpha: float) -> Any:
    """Of normal intervals of level 1 - alpha."""
    from statistics import NormalDist

    if not 0 < alpha < 1:
        raise InputError(f"alpha must be between 0 and 1, as 0.05 is for 95%; got {alpha!r}")
    return -NormalDist().inv_cdf(alpha / 2) * errors


def _tidy(estimates: Array, errors: Array, names: list[str], alpha: float) -> pd.DataFrame:
    import pandas as pd

    half, statistics = half_width(errors, alpha), z_statistics(estimates, errors)
    values = [
        estimates,
        errors,
        statistics,
        two_sided(statistics),
        estimates - half,
        estimates + half,
    ]
    columns = ["estimate", "std_error", "tstat", "pvalue", "lower", "upper"]
    return pd.DataFrame(np.column_stack(values), names, columns)


def fixed_effects(data: Outline, additive_effects: str) -> str | None:
    """The effects as maketables names them, such as "state+year+state[t]"."""
    axes = {"none": (), "individual": (UNITS,), "time": (PERIODS,), "twoways": (UNITS, PERIODS)}
    names = [str(data.labels(axis).name) for axis in axes[additive_effects]]
    return (
        "+".join(names + [term.name for term in data.design.further] if data.design else names)
        or None
    )


class Coefficients:
    """The part of a `Fit` that concerns its parameters."""

    _state: FitState

    @property
    def params(self) -> pd.Series:
        """The intercept, if there is one, then the slopes."""
        return self._by_parameter(self._state.record["params"], "parameter")

    @property
    def std_errors(self) -> pd.Series:
        """The parameters' standard errors."""
        return self._by_parameter(self._state.record["std_errors"], "std_error")

    @property
    def tstats(self) -> pd.Series:
        """The parameters over their standard errors."""
        return self._by_parameter(self._tstats(), "tstat")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution."""
        return self._by_parameter(self._pvalues(), "pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The parameters' covariance matrix."""
        import pandas as pd

        names = self._state.parameter_names
        return pd.DataFrame(self._state.record["cov"], names, names, copy=True)

    def conf_int(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Normal confidence intervals of level 1 - alpha, in the columns lower and upper."""
        import pandas as pd

        half = half_width(self._state.record["std_errors"], alpha)
        params = self._state.record["params"]
        return pd.DataFrame(
            {"lower": params - half, "upper": params + half},
            self._state.parameter_names,
        )

    def tidy(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """One row a parameter: estimate, std_error, tstat, pvalue, lower and upper."""
        record, names = self._state.record, self._state.parameter_names
        return _tidy(record["params"], record["std_errors"], names, alpha)

    def wald_test(self, restriction: Any, value: Any = None) -> WaldTest:
        """Test several linear restrictions R b = r at once, with this fit's covariance.

        Args:
            restriction: Text, such as ``"x1 + x2 = 0, x3 = 1"``, in the names of `params`. Or the
                matrix R, with a row for each restriction and a column for each of `params`.
            value: r, if it is not in the text. By default zeros.
        """
        rows, sides = equations(self._state.parameter_names, restriction, value)
        return WaldTest(**core.wald_test(self._state.record, rows, sides))

    def t_test(self, restriction: Any, value: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test each restriction on its own. The arguments are those of `wald_test`.

        The result is like `tidy()`, with one row for each R b - r.
        """
        names = self._state.parameter_names
        rows, sides = equations(names, restriction, value)
        found = core.t_test(self._state.record, rows, sides)
        return _tidy(found["estimates"], found["std_errors"], written(rows, sides, names), alpha)

    def _tstats(self) -> Array:
        return z_statistics(self._state.record["params"], self._state.record["std_errors"])

    def _pvalues(self) -> Array:
        return two_sided(self._tstats())

    def _by_parameter(self, values: Array, name: str) -> pd.Series:
        return _labeller(tuple(self._state.parameter_names), name, threading.get_ident())(values)

    # The plug-in attributes of maketables

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self.tidy().set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)

    @property
    def __maketables_depvar__(self) -> str:
        return self._state.data.names[0]

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return fixed_effects(self._state.data, self._state.record["additive_effects"])

    @property
    def __maketables_vcov_info__(self) -> dict[str, str]:
        return {"vcov_type": self.__maketables_stat__("se_type")}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "Factors", "r2"]

    def __maketables_stat__(self, key: str) -> Any:
        record = self._state.record
        return {
            "N": record["nobs"],
            "r2": record["rsquared"],
            "Factors": record["factor_dim"],
            "df_resid": record["df_resid"],
            "rmse": math.sqrt(record["ssr"] / record["nobs"]),
            "se_type": ERROR_TYPES[record["error_type"]]["description"],
        }.get(key)
