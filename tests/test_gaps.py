"""Eup with missing cells and with weights."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from panels import EFFECTS, cigar_panel, draw, trap

SHAPES = [(14, 23), (23, 14)]


def holed(shape, missing=0.25, weighted=False, seed=0):
    """y with NaN, x, and weights of mean 1 that are zero in the gaps."""
    y, x = draw(*shape, seed=seed)
    rng = np.random.default_rng(seed + 100)
    seen = rng.random(shape) >= missing
    weights = seen * (rng.uniform(0.2, 3, shape) if weighted else 1.0)
    return np.where(seen, y + 2, np.nan), x + 1, weights / weights[seen].mean()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("effects", "joint"), [*((e, False) for e in EFFECTS), ("none", True)])
@pytest.mark.parametrize("d", [0, 2, None])
def test_general_solver_equals_the_balanced_one(force_form, shape, effects, joint, d):
    y, x = draw(*shape, noise=0.3)
    options = {
        "additive_effects": effects,
        "factor_dim": d,
        "joint_intercept": joint,
        "dim_criterion": "BIC3",
    }
    balanced = phtt.eup(phtt.Panel(y + 2, x), **options)
    force_form("general")
    general = phtt.eup(phtt.Panel(y + 2, x), **options)
    for error_type in (1, 2, 3, 4, 5, 6, 7, "cluster", "driscoll-kraay"):
        got, expected = general.inference(error_type), balanced.inference(error_type)
        for name in ("params", "std_errors", "ssr", "df_resid", "rsquared"):
            assert_allclose(getattr(got, name), getattr(expected, name), rtol=1e-8, err_msg=name)
        for name in ("factors", "loadings", "resids", "individual_effects", "time_effects"):
            if getattr(expected, name) is not None:
                assert_allclose(
                    getattr(got, name), getattr(expected, name), atol=1e-7, err_msg=name
                )


def test_equal_weights_change_nothing():
    panel = cigar_panel(differences=True)
    plain, weighted = (
        phtt.eup(panel, error_type=8),
        phtt.eup(panel, weights=np.full(panel.shape, 3), error_type=8),
    )
    assert_allclose(weighted.tidy(), plain.tidy(), rtol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_no_factors_is_least_squares_on_dummies(shape, effects, weighted):
    y, x, weights = holed(shape, weighted=weighted)
    fit = phtt.eup(phtt.Panel(y, x, weights=7 * weights), additive_effects=effects, factor_dim=0)
    dummies = np.c_[literal.two_way_design(shape, effects), np.ones(y.size)]
    yr, *xr = literal.weighted_residuals(np.r_[y[None], x], dummies, weights).reshape(3, -1)
    slopes, ssr, *_ = np.linalg.lstsq(np.transpose(xr), yr)
    assert_allclose(fit.params.iloc[1:], slopes, rtol=1e-8)
    assert_allclose([fit.ssr, np.nansum(weights * fit.resids**2)], ssr[0], rtol=1e-10)
    assert fit.nobs == (weights > 0).sum()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_first_order_conditions_and_covariances(shape, effects, weighted):
    y, x, weights = holed(shape, weighted=weighted)
    fit = phtt.eup(
        phtt.Panel(y, x, intercept=False, weights=weights), additive_effects=effects, factor_dim=2
    )
    e = np.sqrt(weights) * np.nan_to_num(fit.resids)
    design = literal.two_way_design(shape, effects, fit.factors.to_numpy(), fit.loadings.to_numpy())
    assert_allclose(
        (np.sqrt(weights) * e).ravel() @ np.c_[design, x.reshape(2, -1).T], 0, atol=1e-6
    )
    assert_allclose(fit.ssr, (e**2).sum())

    z = literal.weighted_residuals(x, design, weights)
    bread = np.linalg.inv(literal.inner(z, z))
    assert_allclose(fit.cov.iloc[-2:, -2:], fit.sigma2 * bread, rtol=1e-7)
    for kind in (2, 3, 4, 5, 6, "cluster", "driscoll-kraay"):
        cov = fit.inference(kind, small_sample=False).cov.iloc[-2:, -2:]
        assert_allclose(cov, bread @ literal.meat(kind, z, e, seen=weights > 0) @ bread, rtol=1e-6)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_noise_free_data_with_attrition_is_recovered(seed, transpose):
    rng = np.random.default_rng(seed)
    y, x = draw(20, 60, seed=seed, noise=0)
    y += rng.normal(size=(20, 1)) + rng.normal(size=60)
    seen = np.arange(20)[:, None] < np.where(np.arange(60) < 12, 20, rng.integers(6, 20, 60))
    assert 0.25 < 1 - seen.mean() < 0.35
    if transpose:
        y, x, seen = y.T, x.swapaxes(1, 2), seen.T
    with pytest.warns(phtt.InferenceWarning, match="inference is void"):
        fit = phtt.eup(
            phtt.Panel(np.where(seen, y, np.nan), x), additive_effects="twoways", factor_dim=2
        )
    assert fit.converged
    assert_allclose(fit.params.iloc[1:], [1, 2], rtol=1e-10)
    assert_allclose(fit.predict(), y, atol=1e-8)


def test_ways_to_miss_a_cell_agree():
    y, x, weights = holed((14, 23))
    gap, full = weights == 0, np.nan_to_num(y, nan=1e9)
    expected = phtt.eup(phtt.Panel(y, x), factor_dim=2, joint_intercept=False)
    for panel in [
        phtt.Panel(full, [x[0], np.where(gap, np.nan, x[1])]),
        phtt.Panel(full, x, weights=weights),
        phtt.Panel(full, x, weights=np.where(gap, np.nan, 2)),
        phtt.Panel(np.ma.masked_array(full, gap), x),
    ]:
        fit = phtt.eup(panel, factor_dim=2, joint_intercept=False)
        assert_allclose(fit.resids, expected.resids, atol=1e-8)
        assert_allclose(fit.inference(7).tidy(), expected.inference(7).tidy(), rtol=1e-7)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_units_and_levels_change_nothing(scale):
    y, x, weights = holed((14, 23), weighted=True)
    options = {"additive_effects": "twoways", "factor_dim": 2}
    plain = phtt.eup(phtt.Panel(y, x, weights=weights), **options)
    moved = phtt.eup(
        phtt.Panel(y + 1e6, [scale * x[0], x[1] + 1e6], weights=scale * weights), **options
    )
    assert_allclose(moved.tstats.iloc[1:], plain.tstats.iloc[1:], rtol=1e-7)


@pytest.mark.parametrize("d", [2, None])
def test_sparse_units_and_periods_are_dropped_by_name(d):
    y, x, _ = holed((30, 40), missing=0.1)
    y[2:, 5], y[7] = np.nan, np.nan
    options = {"factor_dim": d, "dim_criterion": "IC2", "additive_effects": "time"}
    with pytest.warns(phtt.DataWarning) as caught:
        fit = phtt.eup(
            phtt.Panel(y, x, periods=range(1990, 2020), units=[f"u{i}" for i in range(40)]),
            **options,
        )
    assert [str(w.message).split(": ")[1] for w in caught] == ["'u5'", "1997"]
    y, x = (np.delete(np.delete(z, 5, -1), 7, -2) for z in (y, x))
    trimmed = phtt.eup(phtt.Panel(y, x), **options)
    groups = np.arange(40) % 7
    assert "u5" not in fit.loadings.index
    assert_allclose(fit.inference(7).resids, trimmed.inference(7).resids, atol=1e-7)
    assert_allclose(
        fit.inference(clusters=groups).std_errors,
        trimmed.inference(clusters=np.delete(groups, 5)).std_errors,
        rtol=1e-7,
    )
    assert "29 periods x 39 units" in str(fit.summary())


def test_a_panel_that_is_full_after_dropping_has_every_option():
    y, x = draw()
    y[0] = np.nan
    with pytest.warns(phtt.DataWarning, match="dropped 1 period"):
        fit = phtt.eup(phtt.Panel(y, x), error_type=8)
    assert_allclose(
        fit.tidy(), phtt.eup(phtt.Panel(y[1:], x[:, 1:]), error_type=8).tidy(), rtol=1e-9
    )


def test_groups_that_share_no_period_warn():
    y, x = draw()
    y[:12, :15], y[12:, 15:] = np.nan, np.nan
    with pytest.warns(phtt.DataWarning, match="2 groups that share no period"):
        phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=0)


@pytest.mark.parametrize("seed", range(40))
def test_any_pattern_drops_and_groups_what_a_plain_loop_does(seed, recwarn):
    warnings.simplefilter("always")
    rng = np.random.default_rng(seed)
    shape = (40, 70) if seed % 2 else (70, 40)
    t, i = np.indices(shape)
    band = abs(t / shape[0] - i / shape[1]) < 0.15
    seen = band & (rng.random(shape) < rng.uniform(0.5, 0.8)) & ((t + i) % (1 + seed % 3) == 0)
    y = np.where(seen, rng.normal(size=shape), np.nan)
    fit = phtt.eup(phtt.Panel(y, intercept=False), factor_dim=1, max_iteration=1)

    for _ in range(sum(shape)):
        seen &= (seen.sum(0) > 1) & (seen.sum(1, keepdims=True) > 1)
    assert list(fit.dropped_periods) == list(np.flatnonzero(~seen.any(1)))
    assert list(fit.dropped_units) == list(np.flatnonzero(~seen.any(0)))
    assert fit.nobs == seen.sum()
    kept = seen[seen.any(1)]
    linked = kept @ kept.T
    for _ in range(7):
        linked = linked @ linked
    groups = len(np.unique(linked, axis=0))
    said = re.findall(r"(\d+) groups that share", " ".join(str(w.message) for w in recwarn))
    assert said == ([str(groups)] if groups > 1 else [])


def test_the_design_that_traps_pooled_ols():
    for seed in range(25):
        panel = phtt.Panel(*trap(seed, missing=0.2), intercept=False)
        best = phtt.eup(panel, factor_dim=2, start_beta=[1, 3])
        assert phtt.eup(panel, factor_dim=2).ssr <= best.ssr * (1 + 1e-9)


def test_a_subtracted_mean_that_biases_the_slope_warns():
    rng = np.random.default_rng(0)
    common = np.outer(*(1 + rng.normal(size=(2, 40))))
    x = common + rng.normal(size=(40, 40))
    y = np.where(rng.random(x.shape) < 0.2, np.nan, x + common + rng.normal(size=(40, 40)))
    with pytest.warns(phtt.InferenceWarning, match="joint_intercept=True"):
        phtt.eup(phtt.Panel(y, [x]), factor_dim=1)


def test_an_iteration_limit_is_reported():
    with pytest.warns(phtt.ConvergenceWarning, match="max_iteration"):
        fit = phtt.eup(
            phtt.Panel(*holed((14, 23))[:2], intercept=False), factor_dim=3, max_iteration=1
        )
    assert (fit.converged, fit.iterations) == (False, 1)


def test_what_needs_a_full_panel_names_the_missing_cell():
    y, x = draw()
    y[3, 4] = np.nan
    panel = phtt.Panel(y, x, intercept=False)
    fit = phtt.eup(panel, factor_dim=2)
    for call in [
        lambda: phtt.check_specif(phtt.kss(panel)),
        lambda: phtt.check_specif(fit),
        lambda: fit.inference(8),
        lambda: fit.inference(dynamic_lags=1),
    ]:
        with pytest.raises(phtt.InputError, match="full .* unit 4, period 3 in 'y'"):
            call()


def test_type_7_refuses_weights():
    y, x, weights = holed((14, 23), weighted=True)
    with pytest.raises(phtt.InputError, match="does not take weights"):
        phtt.eup(phtt.Panel(y, x, weights=weights), factor_dim=0, error_type=7)


@pytest.mark.parametrize("effects", EFFECTS[1:])
def test_an_absorbed_regressor_is_named(effects):
    y, x, weights = holed((14, 23), missing=0.5, weighted=True)
    absorbed = x[0] - literal.within(x[0], effects)
    with pytest.raises(phtt.InputError, match="'z'.*absorbed by the additive effects"):
        phtt.eup(
            phtt.Panel(y, {"x": x[1], "z": absorbed}, weights=weights),
            additive_effects=effects,
            factor_dim=0,
        )
