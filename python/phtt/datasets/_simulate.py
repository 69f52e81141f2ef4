"""Panels with a known truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from phtt._errors import InputError, require_option
from phtt._panel.panel import Panel

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import Array


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """y = x' slopes + factors loadings' + effect treatment + errors, with no intercept.

    Attributes:
        y: T x n, with NaN in the missing cells.
        x: P x T x n.
        slopes: 1, 2, ..., P.
        factors: T x d.
        loadings: n x d.
        treatment: T x n, with 1 in the treated cells and 0 elsewhere. None if no unit is treated.
        effect: What the treatment adds to y.
    """

    y: Array
    x: Array
    slopes: Array
    factors: Array
    loadings: Array
    treatment: Array | None = None
    effect: float = 0.0

    @property
    def panel(self) -> Panel:
        """The data, ready for `eup` or `kss`."""
        return Panel(self.y, self.x, intercept=False)

    def to_frame(self) -> pd.DataFrame:
        """The observed cells in long form, with the columns unit, period, y, x1, x2, ...

        If some units are treated, the last column is `treated`, which is 0 or 1.
        """
        import pandas as pd

        unit, period = np.nonzero(~np.isnan(self.y.T))
        variables = {"y": self.y} | {f"x{p}": x for p, x in enumerate(self.x, 1)}
        if self.treatment is not None:
            variables["treated"] = self.treatment.astype(int)
        columns = {name: values[period, unit] for name, values in variables.items()}
        return pd.DataFrame({"unit": unit, "period": period, **columns})

    def __repr__(self) -> str:
        periods, units = self.y.shape
        return (
            f"<Simulation: {periods} periods x {units} units, {len(self.x)} regressors, "
            f"{self.factors.shape[1]} factors>"
        )


def simulate(
    periods: int = 50,
    units: int = 100,
    *,
    regressors: int = 2,
    factors: int = 3,
    process: Literal["stationary", "integrated", "smooth"] = "stationary",
    strength: float = 1.0,
    noise: float = 1.0,
    missing: float = 0.0,
    treated: int = 0,
    effect: float = 1.0,
    onset: int | Sequence[int] | None = None,
    seed: int = 0,
) -> Simulation:
    """Draw a panel whose regressors share the outcome's factors, so that pooled OLS is biased.

    With C = F L', each regressor is C / 2 + F G' / 2 + N(0, 1), where L and each G are normal.

    Args:
        periods: T.
        units: n.
        regressors: P. Their slopes are 1, 2, ..., P.
        factors: d.
        process: The factors are standard normal, random walks, or cosine waves of variance 1.
        strength: The standard deviation of the loadings.
        noise: The standard deviation of the normal errors.
        missing: The chance that a cell's outcome is missing.
        treated: The number of treated units. Those with a high first loading are the likeliest.
        effect: What the treatment adds to y in each treated cell.
        onset: The first treated period, counted from 0; by default 2 T // 3. For staggered entry
            give several, which the treated units take in turn. No unit leaves treatment.
        seed: The same seed gives the same panel.
    """
    require_option("process", process, ("stationary", "integrated", "smooth"))
    counts = {"periods": periods, "units": units, "regressors": regressors, "factors": factors}
    for name, count in (counts | {"treated": treated}).items():
        least = int(name in ("periods", "units"))
        if not isinstance(count, int | np.integer) or count < least:
            raise InputError(f"{name} must be a whole number, at least {least}; got {count!r}")
    if not (0 <= missing < 1 and 0 <= noise < np.inf and 0 <= strength < np.inf):
        raise InputError("missing must be in [0, 1), and noise and strength non-negative numbers")

    rng = np.random.default_rng(seed)
    f = rng.normal(size=(periods, factors))
    if process == "integrated":
        f = f.cumsum(axis=0)
    elif process == "smooth":
        time = (np.arange(periods) + 0.5) / periods
        f = np.sqrt(2) * np.cos(np.pi * np.outer(time, np.arange(1, factors + 1)))
    loadings = strength * rng.normal(size=(factors, units)).T
    common = f @ loadings.T
    x = np.empty((regressors, periods, units))
    for p in range(regressors):
        own = f @ (strength * rng.normal(size=(factors, units)))
        x[p] = 0.5 * common + 0.5 * own + rng.normal(size=(periods, units))
    slopes = np.arange(1.0, regressors + 1)
    y = np.tensordot(slopes, x, 1) + common + noise * rng.normal(size=(periods, units))
    if missing:
        y[rng.random(y.shape) < missing] = np.nan
    if not treated:
        return Simulation(y, x, slopes, f, loadings)
    if not np.isfinite(effect):
        raise InputError(f"effect must be a finite number; got {effect!r}")
    propensity = loadings[:, :1].sum(axis=1) + rng.normal(size=units)
    treatment = _treatment(periods, propensity, treated, onset)
    return Simulation(y + effect * treatment, x, slopes, f, loadings, treatment, float(effect))


def _treatment(
    periods: int, propensity: Array, treated: int, onset: int | Sequence[int] | None
) -> Array:
    """T x n, with 1 from their onsets for the `treated` units of the highest propensity."""
    units = len(propensity)
    if treated > units:
        raise InputError(f"treated must be at most the number of units, {units}; got {treated}")
    onsets = np.ravel(2 * periods // 3 if onset is None else onset)
    if (
        onsets.dtype.kind not in "iu"
        or not len(onsets)
        or not np.isin(onsets, range(periods)).all()
    ):
        raise InputError(
            f"onset must be one or more whole numbers from 0 to {periods - 1}; got {onset!r}"
        )
    first = np.full(units, periods)
    first[np.sort(np.argsort(propensity)[-treated:])] = np.resize(onsets, treated)
    return (np.arange(periods)[:, None] >= first).astype(float)
