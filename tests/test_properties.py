"""What must not change when the data is written down differently."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from panels import EFFECTS, draw

ESTIMATORS = {"eup": partial(phtt.eup, joint_intercept=False), "kss": phtt.kss}


@pytest.fixture(params=ESTIMATORS)
def estimator(request):
    return ESTIMATORS[request.param]


@pytest.fixture(params=[(24, 35), (37, 18)], ids=["wide", "tall"])
def data(request):
    return draw(*request.param, regressors=3, smooth=True)


@pytest.mark.parametrize("scale", [1e8, 1e-8])
@pytest.mark.parametrize("variable", [0, 2])
def test_rescaling(estimator, form, data, scale, variable):
    scales = np.where(np.arange(4) == variable, scale, 1)
    y, *x = np.array([data[0], *data[1]]) * scales[:, None, None]
    base, fit = estimator(phtt.Panel(*data)), estimator(phtt.Panel(y, x))
    units = scales[0] / np.r_[1, scales[1:]]
    assert_allclose(fit.params, base.params * units, rtol=1e-7)
    assert_allclose(fit.std_errors, base.std_errors * units, rtol=1e-7)
    assert_allclose(fit.factors, base.factors, atol=1e-6)


@pytest.mark.parametrize("effects", EFFECTS)
def test_adding_a_million(estimator, form, data, effects):
    y, x = data
    base = estimator(phtt.Panel(y, x), additive_effects=effects)
    fit = estimator(phtt.Panel(y + 1e6, [x[0] + 1e6, *x[1:]]), additive_effects=effects)
    assert_allclose(fit.params.iloc[1:], base.params.iloc[1:], rtol=1e-7)
    assert_allclose(fit.std_errors.iloc[1:], base.std_errors.iloc[1:], rtol=1e-7)
    assert_allclose(fit.resids, base.resids, atol=1e-6)


def test_reordering_units_and_regressors(estimator, form, data):
    y, x = data
    order = np.random.default_rng(0).permutation(y.shape[1])
    base, fit = (
        estimator(phtt.Panel(y, x)),
        estimator(phtt.Panel(y[:, order], x[::-1][:, :, order])),
    )
    assert_allclose(fit.params.iloc[[0, 3, 2, 1]], base.params, atol=1e-8)
    assert_allclose(fit.std_errors.iloc[[0, 3, 2, 1]], base.std_errors, rtol=1e-7)
    assert_allclose(fit.loadings, base.loadings.iloc[order], atol=1e-6)


def test_memory_layout(estimator, form, data):
    def strided(a):
        return np.repeat(a[::-1], 2, axis=1)[::-1, ::2]

    y, x = data
    base = estimator(phtt.Panel(y, x), additive_effects="twoways")
    for layout in (np.asfortranarray, strided):
        panel = phtt.Panel(layout(y), [layout(x[0]), x[1], layout(x[2])])
        fit = estimator(panel, additive_effects="twoways")
        assert fit.params.equals(base.params)
        assert fit.resids.equals(base.resids)


@pytest.mark.parametrize(
    ("effects", "mirror"), [("none", "none"), ("individual", "time"), ("twoways",) * 2]
)
def test_transposing_an_eup_panel(form, data, effects, mirror):
    y, x = data
    base = phtt.eup(phtt.Panel(y, x), additive_effects=effects)
    fit = phtt.eup(phtt.Panel(y.T, x.transpose(0, 2, 1)), additive_effects=mirror)
    assert_allclose(fit.params, base.params, atol=1e-8)
    assert_allclose(fit.std_errors, base.std_errors, rtol=1e-7)
    assert_allclose(fit.factor_structure.T, base.factor_structure, atol=1e-6)


@pytest.mark.parametrize("regressors", [0, 1])
@pytest.mark.parametrize("intercept", [True, False])
def test_few_regressors(estimator, form, regressors, intercept):
    fit = estimator(phtt.Panel(*draw(40, 50, regressors, smooth=True), intercept=intercept))
    assert len(fit.params) == regressors + intercept
    assert fit.factor_dim >= 2
    assert_allclose(fit.params, [0] * intercept + [1] * regressors, atol=0.1)
    assert f"{fit.df_resid} degrees of freedom" in str(fit.summary())


@pytest.mark.parametrize("effects", EFFECTS)
def test_no_factors_is_within_ols(estimator, data, effects):
    y, x = (literal.within(z, effects) for z in data)
    beta, ssr, *_ = np.linalg.lstsq(x.reshape(3, -1).T, y.ravel(), rcond=None)
    fit = estimator(phtt.Panel(*data), additive_effects=effects, factor_dim=0)
    assert_allclose(fit.params.iloc[1:], beta, rtol=1e-10)
    assert_allclose(fit.cov.iloc[1:, 1:], ssr / fit.df_resid * np.linalg.inv(literal.inner(x, x)))
    assert fit.factors.shape == (len(y), 0)


def test_restrictions(estimator, data):
    periods, units = data[0].shape
    options = {"additive_effects": "twoways", "factor_dim": 3}
    fit = estimator(phtt.Panel(*data), **options)
    f, loadings = fit.factors.to_numpy(), fit.loadings.to_numpy()
    squares = (loadings**2).sum(0)
    assert_allclose(f.T @ f / periods, np.eye(3), atol=1e-10)
    assert_allclose(loadings.T @ loadings, np.diag(np.sort(squares)[::-1]), atol=1e-7)
    assert (f.max(0) >= -f.min(0)).all()
    for centred in (f, loadings, fit.individual_effects, fit.time_effects):
        assert_allclose(centred.sum(axis=0), 0, atol=1e-9)

    other = estimator(phtt.Panel(*data), restrict_mode="loadings", **options)
    assert_allclose(other.loadings.T @ other.loadings / units, np.eye(3), atol=1e-8)
    assert_allclose(other.factor_structure, fit.factor_structure, atol=1e-10)
    assert_allclose(other.variance_shares, 100 * loadings.var(0) / loadings.var(0).sum())


def test_results_pickle(estimator, data):
    fit = estimator(phtt.Panel(np.asfortranarray(data[0])[::-1], data[1][:, ::-1]))
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.resids.equals(fit.resids)
    assert str(copy.summary()) == str(fit.summary())


def test_data_is_read_in_place_and_a_change_is_noticed(estimator, data):
    y, x = data
    before = y.copy(), x.copy()
    fit, kept = estimator(phtt.Panel(y, x)), estimator(phtt.Panel(y, x, copy=True))
    assert (y == before[0]).all()
    assert (x == before[1]).all()
    x[1, 3, [4, 5]] = x[1, 3, [5, 4]]
    with pytest.raises(phtt.InputError, match="copy=True"):
        _ = fit.resids
    assert_allclose((kept.resids**2).sum().sum(), fit.ssr)


def test_editing_one_result_leaves_the_others_alone():
    first, second = (phtt.eup(phtt.Panel(*draw(seed=seed))) for seed in (0, 1))
    edited, before = first.params, first.tidy()
    assert not edited.equals(second.params)
    edited.iloc[0], edited.index.name = 99, "term"
    assert first.tidy().equals(before)
    assert second.params.index.name is phtt.eup(phtt.Panel(*draw())).params.index.name is None
