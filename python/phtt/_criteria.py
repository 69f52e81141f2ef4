"""Criteria for the number of factors."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from phtt._data.outline import Outline
from phtt._data.panel import Panel
from phtt._errors import InputError
from phtt._native import core
from phtt._results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import DimensionsRecord

_SOURCES = {
    "Bai and Ng (2002)": ("PC1", "PC2", "PC3", "BIC3", "IC1", "IC2", "IC3"),
    "Bai (2004)": ("IPC1", "IPC2", "IPC3"),
    "Alessi, Barigozzi and Capasso (2010)": ("ABC.IC1", "ABC.IC2"),
    "Kneip, Sickles and Song (2012)": ("KSS.C", "KSS.exact"),
    "Onatski (2010)": ("ED",),
    "Ahn and Horenstein (2013)": ("ER", "GR"),
}
_NEED_TIME_ORDER = ("ABC.IC1", "ABC.IC2", "KSS.C", "KSS.exact")


class OptDim:
    """Each criterion's choice of the number of factors. Printing it gives a table."""

    def __init__(self, record: DimensionsRecord) -> None:
        self._record = record

    @property
    def dims(self) -> dict[str, int]:
        """The number of factors that each available criterion chooses."""
        choices = self._record["choices"]
        return {c["criterion"]: c["dimension"] for c in choices if c["dimension"] is not None}

    @property
    def unavailable(self) -> dict[str, str]:
        """The criteria that cannot be computed on this panel, each with the reason."""
        choices = self._record["choices"]
        return {c["criterion"]: c["reason"] for c in choices if c["dimension"] is None}

    @property
    def d_max(self) -> int:
        """The most factors that were considered. The KSS criteria may go beyond it."""
        return self._record["d_max"]

    @cached_property
    def eigenvalues(self) -> pd.Series:
        """Of W W' / (nT), in descending order and numbered from 1."""
        import pandas as pd

        values = self._record["eigenvalues"]
        return pd.Series(values, pd.RangeIndex(1, len(values) + 1), name="eigenvalue", copy=True)

    @cached_property
    def curves(self) -> dict[str, pd.Series]:
        """Each available criterion's value at 0, 1, 2, ... factors."""
        import pandas as pd

        return {
            c["criterion"]: pd.Series(c["curve"], name=c["criterion"], copy=True).rename_axis(
                "factors"
            )
            for c in self._record["choices"]
            if c["dimension"] is not None
        }

    def plot(self) -> Figure:
        """The scree plot, with each criterion's choice marked."""
        from phtt._reports.plots import plot_scree

        return plot_scree(self)

    def __repr__(self) -> str:
        dims = self.dims
        width = max(map(len, _SOURCES))
        lines = [f"Number of factors (d_max = {self.d_max})"]
        for source, names in _SOURCES.items():
            if choices := [f"{name} {dims[name]}" for name in names if name in dims]:
                lines.append(f"{source:<{width}}  {', '.join(choices)}")
        lines += [f"{name} is unavailable: {why}" for name, why in self.unavailable.items()]
        return "\n".join(lines)


def opt_dim(
    matrix_or_fit: Any,
    criteria: str | Iterable[str] | None = None,
    *,
    standardize: bool | Literal["periods", "units"] = False,
    d_max: int | None = None,
    sig2_hat: float | None = None,
    spar: float | None = None,
    level: float = 0.01,
    c_grid: Any = None,
    t_seq: int | Iterable[int] | None = None,
    n_seq: int | Iterable[int] | None = None,
    n_threads: int | None = None,
) -> OptDim:
    """Apply criteria for the number of factors.

    Args:
        matrix_or_fit: A full T x n matrix, or a fit, whose within-transformed Y - X beta is used.
        criteria: Of PC1, PC2, PC3, BIC3, IC1, IC2, IC3, IPC1, IPC2, IPC3, ABC.IC1, ABC.IC2, KSS.C,
            ED, ER, GR and KSS.exact. By default, all but the last.
        standardize: True or "periods" standardises each period across the units, and "units" each
            unit's series.
        d_max: The most factors to consider; by default floor(sqrt(min(n, T))).
        sig2_hat: The error variance; estimated by default.
        spar: For the KSS criteria. By default a KSS fit's own, else 0.75 times GCV's.
        level: The significance level of the KSS criteria.
        c_grid: The multipliers that the ABC criteria try; by default 128 from 0 to 5.
        t_seq: The numbers of periods in their sub-panels. One number C stands for the C largest.
        n_seq: Likewise for the units.
        n_threads: By default, all cores. The result does not depend on it.
    """
    if criteria is not None:
        criteria = [criteria] if isinstance(criteria, str) else list(criteria)
        if not criteria:
            raise InputError("criteria is empty; leave it out to get all of them")
    if not isinstance(standardize, str) and standardize in (True, False):
        side: str = "periods" if standardize else "none"
    else:
        side = str(standardize)
    options = {
        "criteria": criteria,
        "standardize": side,
        "d_max": d_max,
        "sig2_hat": sig2_hat,
        "spar": spar,
        "level": level,
        "c_grid": c_grid,
        "t_seq": t_seq,
        "n_seq": n_seq,
        "n_threads": n_threads,
    }
    panel: Outline
    if isinstance(matrix_or_fit, Fit):
        panel = matrix_or_fit._data_or_moments("opt_dim")
        record = core.opt_dim_of_fit(panel, matrix_or_fit._record, options)
    else:
        panel = matrix_or_fit if isinstance(matrix_or_fit, Outline) else Panel(matrix_or_fit)
        if panel._lazy or not isinstance(panel, Panel):
            raise InputError(
                "of moments or Dask arrays, opt_dim takes a fit, such as eup(panel, factor_dim=0)"
            )
        record = core.opt_dim(panel, options)
    _withhold_if_unordered(record, panel)
    return OptDim(record)


def _withhold_if_unordered(record: DimensionsRecord, panel: Outline) -> None:
    ordered = [choice for choice in record["choices"] if choice["criterion"] in _NEED_TIME_ORDER]
    if not ordered:
        return
    smooths = any(choice["criterion"].startswith("KSS") for choice in ordered)
    try:
        panel._require_time_order("smoothing or sub-sampling", slice(None if smooths else 0))
    except InputError as error:
        for choice in ordered:
            choice["dimension"], choice["reason"] = None, str(error)
