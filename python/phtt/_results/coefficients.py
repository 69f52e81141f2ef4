"""A fit's parameters, and their place in other packages' tables."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from phtt._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array, FitRecord
    from phtt._data.outline import Outline


@lru_cache(maxsize=256)
def _labeller(labels: tuple[str, ...], name: str, _thread: int) -> Callable[[Array], pd.Series]:
    """Makes Series with these labels. Building one anew takes as long as half a small fit, so each
    is a copy of one that its thread keeps."""
    import pandas as pd

    buffer = np.zeros(len(labels))
    template = pd.Series(buffer, pd.Index(labels), name=name, copy=False)

    def labelled(values: Array) -> pd.Series:
        buffer[:] = values
        return template.copy()

    return labelled


class Coefficients:
    _record: FitRecord
    _panel: Outline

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

        if not 0 < alpha < 1:
            raise InputError(f"alpha must be between 0 and 1, as 0.05 is for 95%; got {alpha!r}")
        reach = -NormalDist().inv_cdf(alpha / 2) * self._record["std_errors"]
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

    @property
    def _names(self) -> list[str]:
        return ["Intercept"] * self._record["intercept"] + self._panel._names[1:]

    def _tstats(self) -> Array:
        params, errors = self._record["params"], self._record["std_errors"]
        with np.errstate(divide="ignore", invalid="ignore"):  # An exact fit has no error.
            return np.where(params == 0, 0.0, params / errors)

    def _by_parameter(self, values: Array, name: str) -> pd.Series:
        return _labeller(tuple(self._names), name, threading.get_ident())(values)

    # The plug-in attributes of maketables

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self.tidy().set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)

    @property
    def __maketables_depvar__(self) -> str:
        return self._panel._names[0]

    @property
    def __maketables_fixef_string__(self) -> str | None:
        axes = {"none": (), "individual": (1,), "time": (0,), "twoways": (1, 0)}
        chosen = axes[self._record["additive_effects"]]
        return "+".join(str(self._panel._axis(axis).name) for axis in chosen) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, str]:
        return {"vcov_type": self.__maketables_stat__("se_type")}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "Factors", "r2"]

    def __maketables_stat__(self, key: str) -> Any:
        from phtt._reports.summary import ERROR_TYPES

        record = self._record
        return {
            "N": record["nobs"],
            "r2": record["rsquared"],
            "Factors": record["factor_dim"],
            "df_resid": record["df_resid"],
            "rmse": math.sqrt(record["ssr"] / record["nobs"]),
            "se_type": ERROR_TYPES[record["error_type"]],
        }.get(key)
