import numpy as np
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from panels import cigar_matrices, draw


@pytest.mark.parametrize("shape", [(30, 50), (50, 30)])
def test_curves_equal_the_literal_formulas(shape):
    y, _ = draw(*shape, regressors=0, factors=3, smooth=True)
    (t, n), m, k = shape, 30, np.arange(6)
    result = phtt.opt_dim(y)
    mu = np.linalg.svd(y, compute_uv=False) ** 2 / y.size
    assert_allclose(result.eigenvalues, mu, rtol=1e-10)

    v = mu[::-1].cumsum()[::-1]
    share = (n + t) / (n * t)
    g = {"1": share * np.log(1 / share), "2": share * np.log(m), "3": np.log(m) / m}
    bic = (n + t - k) / (n * t) * np.log(n * t)
    integrated = t / (4 * np.log(np.log(t)))
    mock = np.r_[v[0] / np.log(m), mu]
    growth = np.log(np.r_[v[0] + mock[0], v[:-1]] / v)
    expected = {
        "BIC3": v[k] + k * v[5] * bic,
        "ER": mock[k] / mock[k + 1],
        "GR": growth[k] / growth[k + 1],
    }
    for name, penalty in g.items():
        expected[f"PC{name}"] = v[k] + k * v[5] * penalty
        expected[f"IC{name}"] = np.log(v[k]) + k * penalty
        expected[f"IPC{name}"] = v[k] + k * v[5] * integrated * (bic if name == "3" else penalty)
    for name, curve in expected.items():
        assert_allclose(result.curves[name], curve, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("shape", [(30, 50), (50, 30)])
def test_kss_statistics_equal_the_literal_formulas(shape):
    y, _ = draw(*shape, regressors=0, factors=3, smooth=True)
    t, n = shape
    s = literal.smoother(t, 1e-4)
    rough = np.eye(t) - s
    v = ((rough @ y) ** 2).sum() / ((n - 1) * np.trace(rough @ rough))
    u, root, _ = np.linalg.svd(s @ y)
    curves = phtt.opt_dim(y, ["KSS.C", "KSS.exact"], spar=1e-4).curves
    for d in range(6):
        exact = s @ literal.annihilator(u[:, :d]) @ s
        plain = (t - d) / t * np.array([np.trace(s @ s), np.trace(s @ s @ s @ s)])
        for name, (one, two) in {
            "KSS.exact": (np.trace(exact), np.trace(exact @ exact)),
            "KSS.C": plain,
        }.items():
            statistic = ((root[d:] ** 2).sum() - (n - 1) * v * one) / (v * np.sqrt(2 * n * two))
            assert_allclose(curves[name][d], statistic, rtol=1e-7)


def literal_abc(y, sizes, grid, d_max):
    def choices(t, n):
        v = (np.linalg.svd(y[:t, :n], compute_uv=False) ** 2)[::-1].cumsum()[::-1][: d_max + 1]
        penalty = (n + t) / (n * t) * np.log(n * t / (n + t)) * np.arange(d_max + 1)
        return (np.log(v) + np.outer(grid, penalty)).argmin(1)

    whole = choices(*y.shape)
    spread = np.var([choices(*size) for size in sizes], axis=0)[whole < d_max]
    kept = whole[whole < d_max][np.isclose(spread, spread.min())]
    return next((a for a, b in zip(kept, kept[1:], strict=False) if a == b), kept[0])  # noqa: RUF007


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [(26, 40), (40, 26)])
def test_abc_equals_the_literal_rule(shape, seed):
    y, _ = draw(*shape, regressors=0, factors=4, noise=3, seed=seed)
    (t, n), grid = shape, np.linspace(0, 3, 40)
    given = {"t_seq": [t - 9, t - 2, t], "n_seq": [n - 12, n - 1, n]}
    for options, sizes in [
        ({}, [(t - j, n - j) for j in range(6)]),
        ({"t_seq": 3}, [(t - j, n - j) for j in range(3)]),
        (given, list(zip(*given.values(), strict=True))),
    ]:
        ours = phtt.opt_dim(y, "ABC.IC1", c_grid=grid, **options).dims
        assert ours == {"ABC.IC1": literal_abc(y, sizes, grid, 5)}


def test_the_default_is_the_papers_sixteen():
    dims = phtt.opt_dim(cigar_matrices()["y"]).dims
    assert len(dims) == 16
    assert "KSS.exact" not in dims


def test_a_matrix_of_exactly_low_rank_gives_its_rank():
    y, _ = draw(40, 50, regressors=0, factors=3, noise=0, smooth=True)
    assert set(phtt.opt_dim(y).dims.values()) == {3}


def test_a_fit_gives_its_within_residual():
    y, x = draw()
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2)
    w = literal.within(y - np.tensordot(fit.params.iloc[1:], x, 1), "twoways")
    assert_allclose(phtt.opt_dim(fit).eigenvalues, phtt.opt_dim(w).eigenvalues, atol=1e-12)


def test_a_criterion_that_a_small_panel_cannot_give_does_not_sink_the_others():
    result = phtt.opt_dim(draw(4, 9)[0])
    assert {"ED", "ABC.IC1"} <= set(result.unavailable)
    assert {"PC1", "ER", "KSS.C"} <= set(result.dims)
    assert "ED is unavailable: it needs at least 6" in repr(result)
