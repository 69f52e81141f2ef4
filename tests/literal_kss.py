"""KSS with gaps, weights and uneven periods, from docs/reference/methods.md, in dense NumPy."""

from statistics import NormalDist

import numpy as np
from scipy import optimize


def rough_matrix(knots, weights, spar):
    """A = diag(w) (I - S) for one unit, with zeros in its gaps."""
    seen, a = weights > 0, np.zeros((len(knots), len(knots)))
    if seen.sum() > 2:
        h, w = np.diff(knots[seen]), weights[seen]
        q = np.diff(np.diff(np.eye(len(w)), axis=0) / h[:, None], axis=0).T
        r = np.diag(h[:-1] + h[1:]) / 3 + (np.diag(h[1:-1], 1) + np.diag(h[1:-1], -1)) / 6
        softness = w.sum() / (w @ w) / spar
        a[np.ix_(seen, seen)] = q @ np.linalg.solve(softness * r + q.T / w @ q, q.T)
    return a


class Kss:
    """y is T x n and x is P x T x n, with NaN in y's gaps. The model has an intercept."""

    def __init__(self, y, x, effects, weights=None, times=None):
        self.own, self.timed = effects in ("individual", "twoways"), effects in ("time", "twoways")
        self.seen = ~np.isnan(y)
        weights = self.seen * (1.0 if weights is None else weights)
        self.weights = weights / weights[self.seen].mean()
        self.noise = self.seen / np.where(self.seen, self.weights, 1)
        self.sizes = (self.weights**2).sum(0) / self.weights.sum(0)
        times = np.arange(len(y)) if times is None else np.asarray(times)
        self.knots = (times - times[0]) / (times[-1] - times[0])
        variables = np.nan_to_num(np.r_[y[None], x])
        self.means = (variables * self.weights).sum((1, 2)) / self.weights.sum()
        self.variables = self.seen * (variables - self.means[:, None, None])

    def matrices(self, spar):
        return np.array([rough_matrix(self.knots, each, spar) for each in self.weights.T])

    def slopes(self, a):
        """beta, B, A X and W, all less their time effects."""
        v = self.variables
        if self.timed:
            sums = np.einsum("ist,pti->sp", a, v)
            v = v - np.linalg.lstsq(a.sum(0), sums, rcond=1e-11)[0].T[:, :, None]
        rough = np.einsum("ist,pti->psi", a, v[1:])
        products = np.einsum("pti,qti->pq", rough, v)
        beta = np.linalg.solve(products[:, 1:], products[:, 0])
        return beta, products[:, 1:], rough, np.tensordot(np.r_[1, -beta], v, 1)

    def roughness(self, a, w):
        """Each unit's weighted squares of (I - S) w, tr(I - S) and tr (I - S)^2."""
        removed = self.noise.T[:, :, None] * a
        squares = (self.weights * np.einsum("ist,ti->si", removed, w) ** 2).sum(0)
        return squares, np.einsum("itt->i", removed), np.einsum("ist,its->i", removed, removed)

    def gcv_spar(self, near):
        """The minimiser of GCV over a wide range, with W held at its fit for the spar `near`."""
        w = self.slopes(self.matrices(near))[3]

        def gcv(log_spar):
            squares, traces, _ = self.roughness(self.matrices(np.exp(log_spar)), w)
            return np.log(squares.sum() / traces.sum() ** 2)

        best = min(np.arange(-20.0, 4), key=gcv)
        return np.exp(optimize.brentq(lambda s: gcv(s + 1e-3) - gcv(s - 1e-3), best - 1, best + 1))

    def shrunk_fit(self, w, weights, d):
        """m, G and each unit's posterior covariance over the error variance, by plain EM."""
        (periods, units), own, k = w.shape, int(self.own), self.own + d
        theta = self.timed * (weights * w).sum(1) / weights.sum(1)
        rest = w - theta[:, None]
        rest = self.seen * (rest - own * (weights * rest).sum(0) / weights.sum(0))
        u, s, _ = np.linalg.svd(rest, full_matrices=False)
        g = np.c_[np.ones((periods, own)), u[:, :d] * s[:d] / np.sqrt(units)]
        centre, spread, s2, before = np.zeros(k), np.eye(k), rest.var(), 0
        free = [0] * self.timed + list(range(1 + own, 1 + k))
        for _ in range(5000):
            prior = s2 * np.linalg.inv(spread)
            cov = np.linalg.inv(np.einsum("ti,ta,tb->iab", weights, g, g) + prior)
            sums = (weights * (w - theta[:, None])).T @ g + prior @ centre
            means = np.einsum("iab,ib->ia", cov, sums)
            if abs(s2 - before) < 1e-11 * s2:
                return theta[:, None] + g @ means.T, g, cov
            z, doubt = np.c_[np.ones(units), means], s2 * np.tensordot(weights, cov, 1)
            matrix = np.einsum("ti,ia,ib->tab", weights, z, z)
            matrix[:, 1:, 1:] += doubt
            target = (weights * w) @ z - (matrix[:, :, 1] if own else 0)
            solved = np.linalg.solve(matrix[:, free][:, :, free], target[:, free, None])[:, :, 0]
            theta, g[:, own:] = solved[:, 0] if self.timed else theta, solved[:, self.timed :]
            centre = means.mean(0)
            spread = s2 * cov.mean(0) + (means - centre).T @ (means - centre) / units
            squares = (weights * (w - theta[:, None] - g @ means.T) ** 2).sum()
            before, s2 = s2, (squares + np.einsum("ta,tab,tb->", g, doubt, g)) / self.seen.sum()
        raise AssertionError("EM did not converge")

    def fit(self, spar, d, clusters=None):
        """With d = 0, only the statistics are those of the estimator."""
        (periods, units), a = self.seen.shape, self.matrices(spar)
        beta, bread, rough, rest = self.slopes(a)
        squares, _, traces = self.roughness(a, rest)
        pooled = squares.sum() / traces.sum()
        precisions = (traces + 4) / (squares / pooled + 4)

        w, r = np.tensordot(np.r_[1, -beta], self.variables, 1), self.weights / self.sizes
        m, g, cov = self.shrunk_fit(w, self.weights * precisions, d)
        z = m + r * (w - m)
        theta = self.timed * z @ self.sizes / self.sizes.sum()
        theta -= self.own * np.average(theta, weights=self.weights.sum(1))
        alpha = self.own * (z - theta[:, None]).mean(0)
        s = np.eye(periods) - rough_matrix(self.knots, np.ones(periods), spar)
        smooth = s @ (z - theta[:, None] - alpha)
        f = np.linalg.svd(smooth * np.sqrt(self.sizes))[0][:, :d]
        v = alpha + f @ f.T @ smooth

        filled = np.einsum("i,sa,iab,tb->ist", self.sizes * precisions, g, cov, g)
        b = (filled - np.einsum("si,ist,ti->ist", r, filled, r)).mean(0) + np.diag(r.mean(1))
        n0 = s @ (np.eye(periods) - self.own / periods - f @ f.T) @ s
        rho, statistics = np.trace(n0 @ b) / np.trace(n0), {}
        left = ((smooth - f @ f.T @ smooth) ** 2 @ self.sizes).sum() / pooled * (1 - 1 / units)
        for name, n, share in [
            ("KSS.C", s @ s, rho * (1 - d / periods)),
            ("KSS.exact", s @ s - s @ f @ f.T @ s, rho),
        ]:
            spread = np.sqrt(2 * units * share * (n**2).sum())
            statistics[name] = (left - (units - 1) * share * np.trace(n)) / spread

        e, cells = self.seen * (w - theta[:, None] - v), self.seen.sum(0)
        df = (cells - d - self.own).clip(0).sum() - periods * (d + self.timed) - len(beta) - 1
        ssr = (self.weights * e**2).sum()
        clusters = np.arange(units) if clusters is None else clusters
        sums = np.array([np.bincount(clusters, row) for row in (rough * rest).sum(1)])
        count = len(set(clusters[cells > 2]))
        meats = {
            "iid": ssr / df * np.einsum("pti,qti->pq", rough * self.noise, rough),
            "robust": cells.sum() / df * np.einsum("pti,qti->pq", rough * e**2, rough),
            "cluster": count / (count - 1) * sums @ sums.T,
        }
        inverse = np.linalg.inv(bread)
        return {
            "params": np.r_[self.means[0] - self.means[1:] @ beta, beta],
            "cov": {name: inverse @ meat @ inverse for name, meat in meats.items()},
            "ssr": ssr,
            "df": df,
            "theta": theta,
            "v": v,
            "statistics": statistics,
            "rejects": statistics["KSS.C"] > NormalDist().inv_cdf(0.99),
        }
