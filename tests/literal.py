"""The formulas of docs/reference/methods.md in plain NumPy, with no thought of speed."""

import numpy as np


def within(z, effects, intercept=True):
    z = np.asarray(z, float)
    if effects in ("individual", "twoways"):
        z = z - z.mean(-2, keepdims=True)
    if effects in ("time", "twoways"):
        z = z - z.mean(-1, keepdims=True)
    return z - z.mean((-2, -1), keepdims=True) if effects == "none" and intercept else z


def inner(a, b):
    return np.einsum("pti,qti->pq", a, b)


def annihilator(columns):
    return np.eye(len(columns)) - columns @ np.linalg.pinv(columns)


def eup_ssr(y, x, beta, d):
    return (np.linalg.svd(y - np.tensordot(beta, x, 1), compute_uv=False)[d:] ** 2).sum()


def alternate(y, x, d, beta, steps=20000):
    """Bai's iteration from `beta`."""
    solver = np.linalg.pinv(x.reshape(len(x), -1).T)
    for _ in range(steps):
        u, s, vt = np.linalg.svd(y - np.tensordot(beta, x, 1), full_matrices=False)
        before, beta = beta, solver @ (y - u[:, :d] * s[:d] @ vt[:d]).ravel()
        if abs(beta - before).max() < 1e-11:
            break
    return beta


def smoother(periods, spar):
    h = 1 / (periods - 1)
    q = np.diff(np.eye(periods), 2, axis=0).T / h
    size = periods - 2
    r = h * (4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)) / 6
    return np.linalg.inv(np.eye(periods) + spar * q @ np.linalg.solve(r, q.T))


def kss(y, x, spar, d):
    """Slopes, their covariance for unit variance, orthonormal factors, and the factor structure."""
    s = smoother(len(y), spar)
    rough = x - s @ x
    bread = np.linalg.inv(inner(rough, x))
    beta = bread @ inner(rough, y[None])[:, 0]
    smooth = s @ (y - np.tensordot(beta, x, 1))
    f = np.linalg.svd(smooth, full_matrices=False)[0][:, :d]
    return beta, bread @ inner(rough, rough) @ bread, f, f @ f.T @ smooth


def gcv(w, spar):
    rough = np.eye(len(w)) - smoother(len(w), spar)
    return ((rough @ w) ** 2).sum() / np.trace(rough) ** 2


def kernel_matrix(periods, weights):
    padded = np.r_[1, weights, np.zeros(periods)]
    return padded[abs(np.subtract.outer(np.arange(periods), np.arange(periods)))]


def meat(error_type, z, e, weights=None, clusters=None, seen=None):
    """H, for scores z (P x T x n) and residuals e that are zero where `seen` is false."""
    periods, units = e.shape
    seen = np.ones_like(e) if seen is None else seen
    lags = int(min(e.shape) ** 0.5)
    kernel = kernel_matrix(
        periods, 1 - np.arange(1, lags + 1) / (lags + 1) if weights is None else weights
    )
    if error_type in (2, 4):
        axis = 0 if error_type == 2 else 1
        return inner(z * (e**2).sum(axis, keepdims=True) / seen.sum(axis, keepdims=True), z)
    own, blocks = np.arange(units), np.arange(units) // int(units**0.5)
    groups, over_time = {
        3: (blocks, np.eye(periods)),
        5: (own, kernel),
        6: (own, np.eye(periods)),
        7: (own, np.eye(periods)),
        8: (blocks, kernel),
        "cluster": (own if clusters is None else clusters, np.ones((periods, periods))),
        "driscoll-kraay": (0 * own, kernel),
    }[error_type]
    return inner(over_time @ (z * e) @ np.equal.outer(groups, groups), z * e)


def bias(error_type, x, e, f, loadings):
    """b + c of types 7 and 8."""
    periods, units = e.shape
    lags = int(min(e.shape) ** 0.5) if error_type == 8 else 0
    blocks = np.arange(units) // (int(units**0.5) if error_type == 8 else 1)
    g = f @ np.linalg.solve(loadings.T @ loadings, loadings.T) / periods
    s = e.T @ e * np.equal.outer(blocks, blocks)
    r = e @ e.T * kernel_matrix(periods, 1 - np.arange(1, lags + 1) / (lags + 1))
    return ((x @ annihilator(loadings) @ s + r @ annihilator(f) @ x) * g).sum((1, 2))


def two_way_design(shape, effects, f=None, loadings=None):
    """One column for each additive effect, loading and factor value; one row for each cell."""
    periods, units = shape
    f = np.zeros((periods, 0)) if f is None else f
    loadings = np.zeros((units, 0)) if loadings is None else loadings
    if effects in ("individual", "twoways"):
        f = np.c_[f, np.ones(periods)]
    if effects in ("time", "twoways"):
        loadings = np.c_[loadings, np.ones(units)]
    return np.c_[np.kron(f, np.eye(units)), np.kron(np.eye(periods), loadings)]


def weighted_residuals(x, design, weights):
    """Each of `x` less its weighted regression on `design`, times the root of the weights."""
    root = np.sqrt(weights).reshape(-1, 1)
    flat = root * np.nan_to_num(x).reshape(len(x), -1).T
    fitted = root * design @ np.linalg.lstsq(root * design, flat, rcond=1e-10)[0]
    return (flat - fitted).T.reshape(x.shape)


def shrunk_fit(w, d, effects, weights=None, steps=5000):
    """Posterior means of w_it = theta_t + alpha_i + f_t' l_i + e_it in every cell, by EM.

    (alpha_i, l_i) is normal about an estimated mean, and e_it has the variance s2 / weight.
    """
    seen = ~np.isnan(w)
    weights = seen * (1.0 if weights is None else weights)
    own, timed = int(effects in ("individual", "twoways")), int(effects in ("time", "twoways"))
    w, (periods, units) = np.nan_to_num(w), w.shape
    additive = two_way_design(w.shape, effects)
    rest = weighted_residuals(w[None], additive, 1.0 * seen)[0] if own or timed else w
    u, s, _ = np.linalg.svd(rest, full_matrices=False)
    g = np.c_[np.ones((periods, own)), u[:, :d] * s[:d] / np.sqrt(units)]
    theta = timed * w.sum(1) / seen.sum(1)
    centre, spread, s2 = np.zeros(own + d), np.eye(own + d), (rest**2).sum() / seen.sum()
    predicted = np.zeros_like(w)
    for _ in range(steps):
        prior = np.linalg.inv(spread)
        cov = np.linalg.inv(np.einsum("ti,tj,tk->ijk", weights, g, g) / s2 + prior)
        scores = (weights * (w - theta[:, None])).T @ g / s2 + prior @ centre
        means = np.einsum("ijk,ik->ij", cov, scores)
        # Each period's regression of w - alpha on (1, l), from the moments of z = (1, alpha, l).
        z = np.c_[np.ones(units), means]
        second = z[:, :, None] * z[:, None, :] + np.pad(cov, [(0, 0), (1, 0), (1, 0)])
        matrix = np.einsum("ti,ijk->tjk", weights, second)
        target = (weights * w) @ z - (matrix[:, :, 1] if own else 0)
        free = [0] * timed + list(range(1 + own, 1 + own + d))
        solved = np.linalg.solve(matrix[:, free][:, :, free], target[:, free, None])[:, :, 0]
        theta, g[:, own:] = solved[:, 0] if timed else theta, solved[:, timed:]
        before, predicted = predicted, theta[:, None] + g @ means.T
        doubt = np.einsum("tj,ijk,tk->ti", g, cov, g)
        s2 = (weights * ((w - predicted) ** 2 + doubt)).sum() / seen.sum()
        centre = means.mean(0)
        spread = second[:, 1:, 1:].mean(0) - np.outer(centre, centre)
        if abs(predicted - before).max() < 1e-7:
            break
    return predicted


def leverage(seen, effects, f, loadings):
    """h_it of every cell, given those that were fitted."""
    g = np.c_[np.ones((len(f), int(effects in ("individual", "twoways")))), f]
    k = np.c_[np.ones((len(loadings), int(effects in ("time", "twoways")))), loadings]

    def side(rows, cells):
        return np.array([(rows @ np.linalg.inv(rows[c].T @ rows[c]) * rows).sum(1) for c in cells])

    return side(g, seen.T).T + side(k, seen)


def low_rank(w, d):
    u, s, vt = np.linalg.svd(w, full_matrices=False)
    return u[:, :d] * s[:d] @ vt[:d]


def debiasing_weights(x, p, b):
    """The A that minimises b^2 s1(A)^2 + <A, A>, given <A, X_q> = 1 for q = p and else 0."""
    if x.shape[1] > x.shape[2]:
        return debiasing_weights(x.transpose(0, 2, 1), p, b).T
    shrink, a = np.eye(x.shape[1]), 0
    for _ in range(10_000):
        g = np.linalg.inv(inner(shrink @ x, x))[p]
        before, a = a, shrink @ np.tensordot(g, x, 1)
        if np.linalg.norm(a - before) <= 1e-12 * np.linalg.norm(a):
            break
        u, s, _ = np.linalg.svd(np.tensordot(g / g[p], x, 1), full_matrices=False)
        tau = (s.cumsum() / (b**2 + np.arange(1, len(s) + 1))).max()
        shrink = u * (tau / np.maximum(s, tau)) @ u.T
    return a


def debiased(y, x, d, structure):
    """The estimates, their errors and their bias bounds, given least squares' F L'."""
    b = 2 * d * np.sqrt(y.shape).sum()
    a = np.array([debiasing_weights(x, p, b) for p in range(len(x))])
    first = np.tensordot(a, y - structure, 2)
    w = y - np.tensordot(first, x, 1)
    u = w - low_rank(w, d)
    bound = 2 * d * np.linalg.norm(u, 2) * np.linalg.norm(a, 2, axis=(1, 2))
    return first + np.tensordot(a, u, 2), np.sqrt(((a * u) ** 2).sum((1, 2))), bound


def two_way_covariance(z, e, first, second):
    """V before any small-sample factor, and whether it had to be made positive definite."""
    scores, bread = (z * e).reshape(len(z), -1), inner(z, z)

    def by(codes):
        totals = scores @ np.equal.outer(codes.ravel(), np.unique(codes))
        return totals @ totals.T

    def positive(matrix):
        root = np.linalg.cholesky(bread)
        values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, matrix).T))
        return root @ vectors * np.maximum(values, 0) @ (root @ vectors).T

    h1, h2, h12 = by(first), by(second), by(first * (second.max() + 1) + second)
    floored = np.linalg.eigvalsh(h1 + h2 - h12)[0] <= 0
    total = h12 + positive(h1 - h12) + positive(h2 - h12) if floored else h1 + h2 - h12
    return np.linalg.solve(bread, np.linalg.solve(bread, total).T), floored


def shrunk_with_known(w, d, h, z, steps=3000):
    """As `shrunk_fit`, for w_it = b_t' z_i + h_t' a_i + f_t' l_i + e_it."""
    seen, (periods, units), p, q = 1.0 * ~np.isnan(w), w.shape, h.shape[1], z.shape[1]
    w = np.nan_to_num(w)
    known = np.c_[np.kron(h, np.eye(units)), np.kron(np.eye(periods), z)]
    rest = weighted_residuals(w[None], known, seen)[0]
    u, s, _ = np.linalg.svd(rest, full_matrices=False)
    g, b = np.c_[h, u[:, :d] * s[:d] / np.sqrt(units)], (w @ z) / (seen @ z)
    spread, s2, free = np.eye(p + d), (rest**2).sum() / seen.sum(), np.r_[:q, q + p : q + p + d]
    for _ in range(steps):
        cov = np.linalg.inv(np.einsum("ti,tj,tk->ijk", seen, g, g) / s2 + np.linalg.inv(spread))
        means = np.einsum("ijk,ik->ij", cov, (seen * (w - b @ z.T)).T @ g / s2)
        k = np.c_[z, means]
        second = k[:, :, None] * k[:, None, :] + np.pad(cov, [(0, 0), (q, 0), (q, 0)])
        matrix = np.tensordot(seen, second, 1)
        target = w @ k - np.einsum("tjk,tk->tj", matrix[:, :, q : q + p], h)
        solved = np.linalg.solve(matrix[:, free][:, :, free], target[:, free, None])[:, :, 0]
        b, g[:, p:] = solved[:, :q], solved[:, q:]
        predicted, doubt = b @ z.T + g @ means.T, np.einsum("tj,ijk,tk->ti", g, cov, g)
        before, s2 = s2, (seen * ((w - predicted) ** 2 + doubt)).sum() / seen.sum()
        shared = np.linalg.lstsq(z, means, rcond=None)[0]  # It moves to b_t, which speeds EM up.
        b, means = b + g @ shared.T, means - z @ shared
        spread = cov.mean(0) + means.T @ means / units
        if abs(s2 - before) < 1e-12 * s2:
            break
    return predicted
