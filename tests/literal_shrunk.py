"""The shrunk method of treatment effects in plain NumPy, as docs/reference/methods.md gives it.

y is T x n with NaN in the gaps, x is P x T x n, and d is T x n and boolean.
"""

from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

# The (ar, ma) of the errors' first differences.
SHAPES = [
    (ar, ma)
    for ar in (0, 0.4, 0.7, 0.9)
    for ma in (-1, -0.85, -0.65, -0.35, 0)
    if (ar, ma) != (0.9, 0)
]
POOL = 0.5  # A unit's variance is its own estimate plus this much of the donors' mean.


@cache
def whiteners(periods, shapes):
    """For each shape, the matrix that removes a unit's level and makes its errors white."""
    lag, out = np.abs(np.subtract.outer(np.arange(periods - 1), np.arange(periods - 1))), []
    for ar, ma in shapes:
        first = (1 + ar * ma) * (ar + ma) / (1 + 2 * ar * ma + ma**2)
        root = np.linalg.cholesky(np.where(lag == 0, 1, first * ar ** np.maximum(lag - 1.0, 0)))
        root /= np.exp(np.log(root.diagonal()).mean())
        out.append(np.linalg.solve(root, np.diff(np.eye(periods), axis=0)))
    return np.array(out)


def choose(moments, count, candidates, factor_dim):
    """The whitener and the number of factors with the lowest AIC, as probabilistic PCA."""
    p = len(moments) - 1
    values = np.linalg.eigvalsh(candidates @ moments @ candidates.transpose(0, 2, 1))[:, ::-1]
    values = np.maximum(values, 1e-12 * values[:, :1])
    aic = [
        count * (np.log(values[:, :k]).sum(1) + (p - k) * np.log(values[:, k:].mean(1)))
        + k * (2 * p - k + 1)
        for k in range(min(count, p) // 2 + 1)
    ]
    if factor_dim is not None:
        return np.argmin(aic[factor_dim]), factor_dim
    k, shape = np.unravel_index(np.argmin(aic), np.shape(aic))
    return shape, k


def patterns(hidden, precision):
    """Units that hide the same cells, with those cells' covariance and the others' precision."""
    groups = {}
    for i, column in enumerate(hidden.T):
        groups.setdefault(column.tobytes(), []).append(i)
    for units in groups.values():
        cells, cov = np.ix_(hidden[:, units[0]], hidden[:, units[0]]), np.zeros_like(precision)
        cov[cells] = np.linalg.inv(precision[cells])
        yield units, cov, precision - precision @ cov @ precision


def fit(z, hidden, shapes, factor_dim):
    """EM on the donors. z stacks their y and x, with any finite number in the hidden cells."""
    _, periods, n = z.shape
    candidates, weights, last, noise = whiteners(periods, shapes), np.ones(n), None, None
    whiten = np.diff(np.eye(periods), axis=0)
    precision, free = whiten.T @ whiten, periods - 1 - hidden.sum(0)
    for step in range(1, 34):
        # Slopes and time effects, by generalised least squares.
        groups, scores, matrix = list(patterns(hidden, precision)), np.empty_like(z), 0
        for units, _, seen in groups:
            scores[:, :, units] = seen @ z[:, :, units]
            matrix = matrix + weights[units].sum() * seen
        means = np.linalg.solve(matrix + matrix.trace() / periods**2, (scores @ weights).T).T
        gram = np.tensordot(z * weights, scores, ((1, 2), (1, 2))) - means @ (scores @ weights).T
        mix = np.r_[1, -np.linalg.solve(gram[1:, 1:], gram[1:, 0])]
        # Residual paths, with their expected values in the hidden cells.
        paths, doubt = np.tensordot(mix, z, 1) - (mix @ means)[:, None], 0
        for units, cov, _ in groups:
            paths[:, units] -= cov @ precision @ paths[:, units]
            doubt = doubt + len(units) * cov
        sizes = (paths * (precision @ paths)).sum(0) / free
        if step in (3, 5, 9, 17, 33) and (step == 33 or abs(np.log(noise / last)) < 0.01):
            break
        # Noisy units count less. Then the covariance.
        weights = 1 / (sizes + POOL * sizes.mean())
        weights /= weights.mean()
        moments = ((paths * weights) @ paths.T + np.mean(weights * sizes) * doubt) / (n - 1)
        if step in (1, 2, 4, 8, 16, 32):
            shape, k = choose(moments, n - 1, candidates, factor_dim)
            whiten, last = candidates[shape], noise
        values, vectors = (v[..., ::-1] for v in np.linalg.eigh(whiten @ moments @ whiten.T))
        noise = max(values[k:].mean(), 1e-12 * values[0])
        ratio = (periods - 1) / (n - 1)
        above = np.maximum(values[:k] / noise - 1 - ratio, 0)
        factors = vectors[:, :k] * np.sqrt(noise * np.sqrt(np.maximum(above**2 - 4 * ratio, 0)))
        precision = whiten.T @ np.linalg.solve(
            factors @ factors.T + noise * np.eye(periods - 1), whiten
        )
    # What the donors' own hidden cells add to the covariance of a path, and of theta.
    scale, lift = np.mean(weights * sizes), matrix.trace() / periods**2
    lost = np.linalg.inv(matrix + lift) - np.linalg.inv(n * precision + lift)
    return SimpleNamespace(
        beta=-mix[1:],
        theta=mix @ means,
        factors=np.linalg.pinv(whiten) @ factors,
        precision=precision,
        paths=paths,
        weights=weights,
        doubt=scale * doubt / n,
        lost=scale * lost,
        shape=shapes[shape],
    )


def own_sizes(paths, seen, factors, free):
    """Each path's error variance, in units of the model's, once its loadings are fitted freely."""
    scores = factors.T @ seen @ paths
    fitted = scores * np.linalg.solve(
        factors.T @ seen @ factors + 1e-3 * np.eye(len(scores)), scores
    )
    free = max(free - len(scores), 0)
    return ((paths * (seen @ paths)).sum(0) - fitted.sum(0) + 2) / (free + 2)


def counterfactual(y, x, d, target=None, error_shape=None, factor_dim=None):
    """The mean effect with the weights `target`, by default over all treated cells."""
    hidden, z = d | np.isnan(y), np.nan_to_num(np.concatenate([y[None], x]))
    target = (d if target is None else target) * np.isfinite(y)
    treated = d.any(0)
    donors = ~treated if np.sum(~treated) >= 10 else np.ones_like(treated)
    model = fit(
        z[:, :, donors],
        hidden[:, donors],
        (error_shape,) if error_shape else tuple(SHAPES),
        factor_dim,
    )
    factors, k, n = model.factors, model.factors.shape[1], donors.sum()
    paths = (z[0] - np.tensordot(model.beta, z[1:], 1) - model.theta[:, None])[:, treated]
    hidden, target = hidden[:, treated], target[:, treated] / target.sum()
    groups, free = list(patterns(hidden, model.precision)), len(y) - 1 - hidden.sum(0)

    # If the treated differ as a group, their loadings shrink towards their own mean.
    a, b, sizes = np.zeros((k, k)), np.zeros(k), np.empty(treated.sum())
    for units, _, seen in groups:
        sizes[units] = own_sizes(paths[:, units], seen, factors, free[units[0]])
        a += factors.T @ seen @ factors * np.sum(1 / sizes[units])
        b += factors.T @ seen @ paths[:, units] @ (1 / sizes[units])
    excess = b @ b - a.trace() - np.sqrt(2 * np.sum(a**2))
    centre_cov = (
        np.linalg.inv(a + np.sum(a**2) / excess * np.eye(k)) if excess > 0 else np.zeros((k, k))
    )
    centre = centre_cov @ b
    paths = paths - (factors @ centre)[:, None]

    # Do the treated still share a pattern before treatment?
    pooled = sum(seen @ paths[:, units] @ (1 / sizes[units]) for units, _, seen in groups)
    spread = sum(seen * np.sum(1 / sizes[units]) for units, _, seen in groups)
    misfit = (
        pooled @ np.linalg.pinv(spread, 1e-9, hermitian=True) @ pooled / (1 + treated.sum() / n)
    )
    misfit_pvalue = chdtrc(
        np.linalg.matrix_rank(spread, 1e-9 * np.abs(spread).max(), hermitian=True), misfit
    )

    # Effects are errors of the conditional mean. The donors' own errors give their variance.
    effects, variance, influence, total = np.zeros_like(paths), 0.0, np.zeros(n), np.zeros(len(y))
    for units, cov, seen in groups:
        effects[:, units] = cov @ model.precision @ paths[:, units]
        contrasts = target[:, units].T @ cov @ model.precision
        theirs = np.vstack([np.ones(n), factors.T @ seen @ model.paths])
        ours = np.vstack(
            [np.ones(len(units)), factors.T @ seen @ paths[:, units] + centre[:, None]]
        )
        hat = (
            np.linalg.pinv((theirs * model.weights) @ theirs.T, 1e-8, hermitian=True)
            @ theirs
            * model.weights
        )
        kept = np.maximum(1 - (theirs * hat).sum(0), 0.1)
        errors = contrasts @ model.paths
        scales = own_sizes(model.paths, seen, factors, free[units[0]])
        pool = POOL * scales.mean()
        standard = np.mean(errors**2 / kept / (scales + pool), axis=1)
        standard += (contrasts @ model.doubt * contrasts).sum(1) / (scales.mean() + pool)
        variance += (sizes[units] + pool) @ standard
        influence += (ours.T @ hat * errors / kept).sum(0)
        total += contrasts.sum(0)
    att = np.sum(effects * target)
    se = np.sqrt(
        variance
        + influence @ influence
        + total @ (factors @ centre_cov @ factors.T + model.lost) @ total
    )
    half = stdtrit(n - k - 1, 0.975) * se
    return {
        "att": att,
        "lower": att - half,
        "upper": att + half,
        "pvalue": 2 * stdtr(n - k - 1, -abs(att) / se),
        "std_error": se,
        "slopes": model.beta,
        "model": model,
        "factor_dim": k,
        "shape": model.shape,
        "misfit_pvalue": misfit_pvalue,
    }
