import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from panels import EFFECTS, cigar_panel, draw, trap


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("shape", [(24, 35), (41, 13)])
def test_fit_equals_the_literal_formulas(form, effects, shape):
    y, x = draw(*shape)
    fit = phtt.eup(phtt.Panel(y, x), additive_effects=effects, factor_dim=2, joint_intercept=False)
    yw, xw = literal.within(y, effects), literal.within(x, effects)
    beta = literal.alternate(yw, xw, 2, np.array([1.0, 2.0]))
    means = x.mean((1, 2))
    assert_allclose(fit.params, [y.mean() - means @ beta, *beta], rtol=1e-7)
    assert_allclose(fit.ssr, literal.eup_ssr(yw, xw, beta, 2), rtol=1e-10)
    assert_allclose(fit.ssr, (fit.resids**2).sum().sum(), rtol=1e-10)
    assert_allclose(fit.fitted_values + fit.resids, y, atol=1e-12)

    z = (
        literal.annihilator(fit.factors.to_numpy())
        @ xw
        @ literal.annihilator(fit.loadings.to_numpy())
    )
    v = fit.sigma2 * np.linalg.inv(literal.inner(z, z))
    assert_allclose(fit.cov.iloc[1:, 1:], v, rtol=1e-7)
    assert_allclose(
        fit.cov.iloc[0], [fit.sigma2 / y.size + means @ v @ means, *-v @ means], rtol=1e-7
    )


@pytest.mark.parametrize(
    ("shape", "regressors", "d"),
    [
        ((90, 130), 2, 2),
        ((150, 70), 4, 5),
        ((120, 400), 1, 9),
        ((80, 80), 0, 3),
        ((70, 90), 2, None),
    ],
)
@pytest.mark.parametrize("joint", [False, True])
def test_moments_and_passes_agree(force_form, shape, regressors, d, joint):
    """Also with surplus factors, which leave no gap in the spectrum."""
    panel = phtt.Panel(*draw(*shape, regressors))
    fits = []
    for form in ("moments", "passes"):
        force_form(form)
        fits.append(phtt.eup(panel, factor_dim=d, joint_intercept=joint))
    assert_allclose(fits[0].params, fits[1].params, atol=1e-8)
    assert_allclose(fits[0].std_errors, fits[1].std_errors, rtol=1e-7)
    assert_allclose(fits[0].factors, fits[1].factors, atol=1e-5)


@pytest.mark.parametrize("draws", [20, pytest.param(100, marks=pytest.mark.release)])
def test_starts_escape_the_trap_of_pooled_ols(form, draws):
    reached = trapped = 0
    for seed in range(draws):
        y, x = trap(seed)
        fit = phtt.eup(phtt.Panel(y, x, intercept=False), factor_dim=2)
        from_truth = literal.alternate(y, x, 2, np.array([1.0, 3.0]), steps=150)
        reached += fit.ssr <= literal.eup_ssr(y, x, from_truth, 2) * (1 + 1e-9)
        trapped += fit.minima > 1
    assert reached >= 0.98 * draws
    assert trapped >= 0.3 * draws


def one_factor_panel(mean, seed):
    rng = np.random.default_rng(seed)
    common = np.outer(mean + rng.normal(size=40), mean + rng.normal(size=40))
    x = common + rng.normal(size=(40, 40))
    return phtt.Panel(x + common + rng.normal(size=(40, 40)), [x])


@pytest.mark.parametrize("seed", range(10))
def test_default_intercept_warns_only_where_demeaning_biases(form, seed):
    phtt.eup(one_factor_panel(0, seed), factor_dim=1)
    biased = one_factor_panel(1, seed)
    with pytest.warns(phtt.InferenceWarning, match="joint_intercept=True"):
        default = phtt.eup(biased, factor_dim=1)
    assert_allclose(default.params, phtt.eup(biased, factor_dim=1, joint_intercept=False).params)
    assert abs(phtt.eup(biased, factor_dim=1, joint_intercept=True).params["x1"] - 1) < 0.1


def test_a_joint_intercept_that_runs_away_warns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 30))
    y = x + 3 * rng.normal(size=(30, 1)) + 3 * rng.normal(size=30) + 0.1 * rng.normal(size=x.shape)
    with pytest.warns(phtt.ConvergenceWarning, match="additive effects"):
        phtt.eup(phtt.Panel(y, [x]), factor_dim=1, joint_intercept=True)


def test_time_invariant_and_common_regressors_are_allowed(form):
    y, x = draw(60, 70, 1, noise=0.3)
    rng = np.random.default_rng(1)
    by_unit = np.tile(rng.normal(size=70), (60, 1))
    by_period = np.tile(rng.normal(size=(60, 1)), 70)
    panel = phtt.Panel(5 + y + 2 * by_unit + 4 * by_period, [x[0], by_unit, by_period])
    fit = phtt.eup(panel, factor_dim=2, joint_intercept=True)
    assert_allclose(fit.params, [5, 1, 2, 4], atol=0.03)


def test_stopping_short_warns():
    with pytest.warns(phtt.ConvergenceWarning, match="max_iteration"):
        fit = phtt.eup(cigar_panel(), factor_dim=2, max_iteration=1, joint_intercept=False)
    assert not fit.converged
    assert "NOT converged" in str(fit.summary())


def test_more_starts_never_fit_worse_and_repeat():
    options = {"factor_dim": 1, "joint_intercept": False}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = phtt.eup(cigar_panel(), **options)
        many = [phtt.eup(cigar_panel(), starts=12, start_beta=[3, -3], **options) for _ in range(2)]
    assert many[0].ssr <= plain.ssr * (1 + 1e-12)
    assert many[0].params.equals(many[1].params)


@pytest.mark.parametrize("criterion", ["PC1", "PC2", "BIC3", "IC1", "IC2"])
@pytest.mark.parametrize("factors", [0, 3])
def test_dimension_is_found_with_the_slopes(form, criterion, factors):
    fit = phtt.eup(
        phtt.Panel(*draw(60, 80, factors=factors), intercept=False), dim_criterion=criterion
    )
    assert fit.factor_dim == factors
    assert_allclose(fit.params, [1, 2], atol=0.06)


def test_sig2_hat_and_d_max_bound_the_dimension():
    panel = phtt.Panel(*draw(60, 80, factors=3))
    assert phtt.eup(panel, sig2_hat=1e3).factor_dim == 0
    capped = phtt.eup(panel, d_max=2)
    assert capped.factor_dim == 2
    assert "sits at d_max" in str(capped.summary())
    assert "PC1 would pick 3" in str(phtt.eup(panel, factor_dim=4, joint_intercept=False).summary())
