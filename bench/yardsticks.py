"""What phtt is timed against: plain NumPy, and pyfector."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pyfector
from numpy.typing import NDArray
from pyfector.estimators import estimate_ife

from measure import Shape, Timing, timed
from phtt.datasets import simulate

Array = NDArray[np.float64]

# pyfector's model differs a little: it always fits a constant, and from a frame it leaves out a
# cell. That moves a slope by up to 0.002 at 30 x 46, where ignoring the factors moves it by tenths.
NEAR_PYFECTOR = 0.01


def textbook_eup(y: Array, x: Array, d: int, beta: Array | None = None) -> tuple[Array, Array]:
    """Bai's iteration, which alternates between the factors and the slopes.

    It starts from `beta` or pooled OLS, and takes the factors from the T x T matrix W W'. Gaps are
    filled with the last step's factor structure (the EM algorithm). Returns the slopes, and the
    eigenvalues in descending order.
    """
    seen = ~np.isnan(y) if np.isnan(y).any() else None
    flat = x.reshape(len(x), -1)
    if seen is not None:
        y, flat = np.where(seen, y, 0), flat * seen.ravel()
    solver = np.linalg.solve(flat @ flat.T, flat)
    beta = solver @ y.ravel() if beta is None else beta
    common = np.zeros_like(y)
    for _ in range(5000):
        w = y - (beta @ flat).reshape(y.shape)
        if seen is not None:
            w = np.where(seen, w, common)
        values, vectors = np.linalg.eigh(w @ w.T)
        f = vectors[:, len(w) - d :]
        common = f @ (f.T @ w)
        previous, beta = beta, solver @ (y - common).ravel()
        if abs(beta - previous).max() < 1e-6:
            break
    return beta, values[::-1]


@cache
def textbook(shape: Shape) -> Timing:
    """The textbook fit of a full panel with three factors, timed once for all the tables."""
    data = simulate(*shape)
    return timed(lambda: textbook_eup(data.y, data.x, 3)[0])


def textbook_auto(y: Array, x: Array) -> Array:
    """Bada and Kneip's loop: refits with fewer factors until PC1 keeps the current number."""
    (t, n), d, beta = y.shape, int(min(y.shape) ** 0.5), None
    while True:
        beta, values = textbook_eup(y, x, d, beta)
        v = values[::-1].cumsum()[::-1][: d + 1]
        penalty = v[d] * (n + t) / (n * t) * np.log(n * t / (n + t))
        chosen = int((v + np.arange(d + 1) * penalty).argmin())
        if chosen == d:
            return beta
        d = chosen


def cross_products(stacked: Array) -> Array:
    """Of the variables, which stand one above the other."""
    return stacked @ stacked.T


def passes(stacked: Array, periods: int, d: int, count: int = 6) -> None:
    """Multiplies every variable by d factors and by d loadings, as often as a typical fit does."""
    factors, loadings = np.ones((d, periods)), np.ones((stacked.shape[1], d))
    for _ in range(count):
        for first in range(0, len(stacked), periods):
            variable = stacked[first : first + periods]
            factors @ variable, variable @ loadings


def kss_floor(y: Array, x: Array) -> None:
    """The basic work of a KSS fit: the data's cross products, and one eigendecomposition."""
    stacked = np.vstack([y, *x])
    np.linalg.eigh((stacked @ stacked.T)[: len(y), : len(y)])


def opt_dim_floor(y: Array) -> None:
    """The basic work of opt_dim: cross products, and the eigenvalues that the ABC criteria need."""
    gram = y @ y.T
    for j in range(min(int(min(y.shape) ** 0.5), 30) + 1):
        np.linalg.eigvalsh(gram[: len(y) - j, : len(y) - j])


def pyfector_eup(y: Array, x: Array, seen: Array, d: int) -> Array:
    """pyfector's slopes, to the textbook fit's tolerance. `x` is T x n x P, and `y` has no NaN."""
    return estimate_ife(y, np.zeros_like(y), x, seen, None, None, d, force=0, tol=1e-6).beta


def pyfector_from_frame(table: Any, d: int) -> Array:
    """The slopes of pyfector's public call, which has two-way effects and needs a treated cell."""
    index = ("unit", "period")
    return pyfector.fect(table, "y", "treated", index, X=["x1", "x2"], r=d, CV=False).beta
