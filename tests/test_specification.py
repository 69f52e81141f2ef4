import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import literal
import phtt
from panels import CIGAR, cigar_panel, draw


@pytest.mark.parametrize(("data", "estimator"), [("differences", phtt.eup), ("levels", phtt.kss)])
def test_factor_test_on_cigar(data, estimator):
    expected = CIGAR["factor_test_twoways_level_0.01"][data]
    test = phtt.check_specif(
        estimator(cigar_panel(data == "differences"), additive_effects="twoways"), level=0.01
    )
    assert_allclose(
        [test.j_kss, test.statistic], [expected["j_kss"], expected["statistic"]], rtol=1e-6
    )
    assert test.reject == (test.pvalue <= 0.01) == (test.statistic > test.critical_value)
    assert f"{test.j_kss:.2f}" in repr(test)
    assert "over-rejects" in repr(test)


@pytest.mark.parametrize("shape", [(8, 40), (40, 8)])
def test_critical_value_equals_that_of_literal_draws(shape):
    rng = np.random.default_rng(0)
    y = (
        rng.normal(size=shape)
        * np.linspace(0.3, 3, shape[0])[:, None]
        * np.linspace(1, 2, shape[1])
    )
    w = residual = literal.within(y, "twoways")
    for axis in (1, 0):
        p = (w**2).mean(axis, keepdims=True)
        w = w * np.sqrt(np.maximum(0, 1 - p.mean() / ((p.size - 1) * p)))
    flipped = literal.within(w * rng.choice([-1, 1], (4000, *shape)), "twoways")
    long = int(np.argmax(shape)) - 2
    for _ in range(3):
        ratio = (residual**2).sum(long, keepdims=True) / (flipped**2).sum(long, keepdims=True)
        flipped = literal.within(flipped * np.sqrt(ratio), "twoways")
    squares = np.linalg.svd(flipped, compute_uv=False) ** 2
    fit = phtt.eup(phtt.Panel(y), additive_effects="twoways", factor_dim=0)
    test = phtt.check_specif(fit, draws=3999, level=0.2)
    assert_allclose(
        test.critical_value, np.quantile(squares[:, 0] / squares.sum(1), 0.8), rtol=0.01
    )
    assert test == phtt.check_specif(fit, draws=3999, level=0.2)
    assert test != phtt.check_specif(fit, draws=3999, level=0.2, seed=1)


def test_the_papers_hausman_example_fails_the_assumptions():
    panel = cigar_panel(differences=True)
    within = phtt.eup(panel, additive_effects="twoways", factor_dim=0)
    with pytest.raises(ValueError, match="assumptions"):
        phtt.check_specif(within, phtt.eup(panel, factor_dim=2), level=0.01)


@pytest.mark.parametrize("scale", [1, 100])
def test_hausman_equals_the_literal_formula(scale):
    y, x = (scale * values for values in draw(40, 50))
    panel = phtt.Panel(y, x, intercept=False)
    within, fit = (
        phtt.eup(panel, additive_effects="twoways", factor_dim=0),
        phtt.eup(panel, factor_dim=2),
    )
    xw = literal.within(x, "twoways")
    gap = (fit.params - within.params.iloc[1:]).to_numpy()
    statistic = gap @ np.linalg.solve(
        fit.cov - fit.sigma2 * np.linalg.inv(literal.inner(xw, xw)), gap
    )
    for test in (phtt.check_specif(within, fit), phtt.check_specif(fit.inference(7), within)):
        assert_allclose(test.statistic, statistic, rtol=1e-8)
        assert_allclose(test.pvalue, stats.chi2.sf(statistic, 2), rtol=1e-6)
        assert_allclose(test.critical_value, stats.chi2.isf(0.05, 2))
        assert "reject H0" in repr(test)
    with pytest.warns(phtt.InferenceWarning, match="use factor_dim=2"):
        phtt.check_specif(within, phtt.eup(panel, factor_dim=4))


def test_hausman_refuses_fits_that_do_not_match():
    panel = phtt.Panel(*draw(), intercept=False)
    within, fit = (
        phtt.eup(panel, additive_effects="time", factor_dim=0),
        phtt.eup(panel, factor_dim=1),
    )
    for pair, message in [
        ((fit, fit), "factor_dim=0"),
        ((within, phtt.kss(panel, factor_dim=1)), "for eup fits"),
        ((within, phtt.eup(phtt.Panel(*draw(seed=1), intercept=False), factor_dim=1)), "same data"),
    ]:
        with pytest.raises(phtt.InputError, match=message):
            phtt.check_specif(*pair)
