"""The formulas of docs/methods.md in plain NumPy, with no thought of speed."""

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
