import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

import phtt
from panels import INDEX, LEVELS, draw


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize("mode", ["factors", "loadings"])
def test_varimax_is_the_best_rotation_and_keeps_the_fit(cigar, estimator, mode):
    fit = estimator(
        LEVELS, cigar, index=INDEX, additive_effects="twoways", factor_dim=3, restrict_mode=mode
    )
    turned = fit.rotate("varimax")
    assert_allclose(turned.fitted_values, fit.fitted_values, rtol=1e-12)
    assert_allclose(turned.apply(cigar, index=INDEX).loadings, turned.loadings, atol=1e-10)
    normalised = getattr(turned, mode)
    assert_allclose(normalised.T @ normalised / len(normalised), np.eye(3), atol=1e-10)
    variances = turned.loadings.var() * (turned.factors**2).mean()
    assert_allclose(turned.variance_shares, 100 * variances / variances.sum())
    assert turned.variance_shares.is_monotonic_decreasing
    others = fit.loadings.to_numpy() @ ortho_group.rvs(3, 5000, random_state=0)
    assert (turned.loadings**2).var(ddof=0).sum() >= (others**2).var(1).sum(1).max()


def test_varimax_finds_groups_of_units_despite_gaps():
    rng = np.random.default_rng(0)
    f = np.linalg.qr(rng.normal(size=(30, 2)))[0]
    y = 30 * f[:, np.arange(40) % 2] * rng.uniform(0.5, 2, 40) + 0.01 * rng.normal(size=(30, 40))
    y[3, 5] = y[:, 39] = np.nan
    with pytest.warns(phtt.DataWarning, match="dropped 1 unit"):
        fit = phtt.eup(phtt.Panel(y, intercept=False), factor_dim=2)
    assert abs(fit.rotate().loadings).min(axis=1).max() < 0.02


def test_inference_keeps_the_rotation():
    fit = phtt.eup(phtt.Panel(*draw(factors=3)))
    first, second = fit.rotate().inference(7), fit.inference(7).rotate()
    assert_allclose(first.cov, second.cov, rtol=1e-8)
    assert_allclose(first.factors, second.factors, atol=1e-7)
    with pytest.raises(phtt.InputError, match="'varimax'"):
        fit.rotate("promax")


@pytest.mark.parametrize("d", [0, 3])
def test_efficiency_equals_its_definition(cigar, d):
    fit = phtt.kss(LEVELS, cigar, index=INDEX, additive_effects="twoways", factor_dim=d)
    v = (fit.factor_structure + fit.individual_effects).to_numpy()
    assert_allclose(fit.efficiency(), np.exp(v - v.max(1, keepdims=True)))
    assert_allclose(fit.efficiency("cost"), np.exp(v.min(1, keepdims=True) - v))
    with pytest.raises(phtt.InputError, match="'production', 'cost'"):
        fit.efficiency("profit")


@pytest.mark.parametrize("process", ["stationary", "integrated", "smooth"])
def test_a_simulation_holds_its_truth(process):
    data = phtt.datasets.simulate(20, 30, process=process, noise=0, missing=0.1, seed=5)
    truth = np.tensordot(data.slopes, data.x, 1) + data.factors @ data.loadings.T
    assert_allclose(data.y, np.where(np.isnan(data.y), np.nan, truth))
    assert 500 < len(data.to_frame()) < 580
    assert data.to_frame().equals(
        phtt.datasets.simulate(20, 30, process=process, noise=0, missing=0.1, seed=5).to_frame()
    )
