"""Predictions in the cells that a fit did not use, and fits that the data do not pin down."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import literal
import phtt
from panels import (
    EFFECTS,
    INDEX,
    LEVELS,
    cigar_matrices,
    cigar_with_exits,
    draw,
    long_frame,
    spells,
)

SHAPES = [(20, 36), (36, 20)]
MOST_LEVERAGE = 50
# The core ends its EM when the variance has settled, a little short of the limit. This is 2% of
# the errors' standard deviation, and far less than the shrinkage.
EM_SLACK = 0.02
quiet = pytest.mark.filterwarnings("ignore::phtt.DataWarning")


def with_effects(shape, effects, seed=0, noise=1.0):
    y, x = draw(*shape, seed=seed, noise=noise)
    rng = np.random.default_rng(seed + 1)
    y += (effects in ("individual", "twoways")) * rng.normal(size=shape[1])
    y += (effects in ("time", "twoways")) * rng.normal(size=(shape[0], 1))
    return y, x


def scattered(shape, missing=0.2):
    return np.random.default_rng(7).random(shape) >= missing


def explained(fit, x):
    return np.tensordot(fit.params.iloc[-len(x) :], x, 1)


def from_parts(fit, x):
    """The value that the fit's parameters, effects, factors and loadings give each cell."""
    total = fit.params.get("Intercept", 0) + explained(fit, x) + fit.factor_structure.to_numpy()
    if fit.individual_effects is not None:
        total += fit.individual_effects.to_numpy()
    if fit.time_effects is not None:
        total += fit.time_effects.to_numpy()[:, None]
    return total


def is_shrunk(fit):
    return "; from the shrunk fit" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_unused_cells_get_the_posterior_mean(shape, effects, weighted):
    y, x = with_effects(shape, effects)
    seen = scattered(shape)
    weights = np.random.default_rng(3).uniform(0.3, 3, shape) if weighted else None
    y = np.where(seen, y, np.nan)
    panel = phtt.Panel(y, x, intercept=False, weights=weights)
    fit = phtt.eup(panel, additive_effects=effects, factor_dim=2)
    assert not is_shrunk(fit)
    predicted, plain = fit.predict().to_numpy(), fit.predict(shrink=False).to_numpy()
    expected = explained(fit, x) + literal.shrunk_fit(y - explained(fit, x), 2, effects, weights)
    assert_allclose(predicted[~seen], expected[~seen], atol=EM_SLACK)
    assert abs(plain - expected)[~seen].max() > 5 * EM_SLACK
    assert_allclose(predicted[seen], fit.fitted_values.to_numpy()[seen], atol=1e-10)
    assert_allclose(plain, from_parts(fit, x), atol=1e-10)


@pytest.mark.parametrize("effects", EFFECTS)
def test_a_level_moves_the_predictions_and_a_scale_scales_them(effects):
    y, x = with_effects(SHAPES[0], effects)
    y = np.where(scattered(y.shape), y, np.nan)
    options = {"additive_effects": effects, "factor_dim": 2, "joint_intercept": False}
    plain, moved = (phtt.eup(phtt.Panel(z, x), **options).predict() for z in (y, 1e4 * (y + 500)))
    assert_allclose(moved / 1e4 - 500, plain, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
def test_the_shrinkage_vanishes_with_the_noise(shape, effects):
    y, x = with_effects(shape, effects, noise=0)
    panel = phtt.Panel(np.where(spells(shape), y, np.nan), x, intercept=False)
    fit = phtt.eup(panel, additive_effects=effects, factor_dim=2)
    assert fit.converged
    assert_allclose(fit.predict(), y, atol=1e-7)


def test_a_full_panel_has_nothing_to_shrink():
    fit = phtt.eup(phtt.Panel(*draw()), factor_dim=2)
    assert_allclose(fit.predict(), fit.fitted_values, atol=1e-10)
    assert_allclose(fit.predict(shrink=False), fit.fitted_values, atol=1e-10)
    with pytest.raises(TypeError, match="shrink must be True or False"):
        fit.predict(shrink="no")


@pytest.mark.parametrize("shrink", [True, False])
def test_new_data_is_predicted_as_the_fitted_data_is(shrink):
    y, x = draw()
    y = np.where(scattered(y.shape), y, np.nan)
    frame = long_frame(y, x)
    options = {"additive_effects": "twoways", "factor_dim": 2}
    fit = phtt.eup("y ~ x1 + x2", frame.dropna(), index=("unit", "period"), **options)
    by_panel = phtt.eup(phtt.Panel(y, x), **options)
    expected = by_panel.predict(shrink=shrink).to_numpy()
    assert_allclose(fit.predict(frame, shrink=shrink), expected.ravel(), atol=1e-7)
    assert_allclose(
        by_panel.predict([x[0] + 1, x[1]], shrink=shrink), expected + fit.params.x1, atol=1e-7
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_warning_counts_the_gaps_of_extreme_leverage(seed):
    rng = np.random.default_rng(seed)
    shape = (25, 300) if seed % 2 else (300, 25)
    f = np.cumsum(rng.normal(size=(shape[0], 2)), axis=0)
    y = f @ rng.normal(size=(2, shape[1])) + 0.01 * rng.normal(size=shape)
    seen = rng.random(shape) < 0.7
    seen[:, :8] = np.arange(shape[0])[:, None] // 3 == np.arange(8)
    with pytest.warns(phtt.DataWarning, match="not pin down") as caught:
        fit = phtt.eup(phtt.Panel(np.where(seen, y, np.nan), intercept=False), factor_dim=2)
        u, _, vt = np.linalg.svd(fit.predict(shrink=False))
    count = (literal.leverage(seen, "none", u[:, :2], vt[:2].T)[~seen] > MOST_LEVERAGE).sum()
    assert f"pin down {count} of" in str(caught[0].message)


def faint_start(level, transpose):
    """One factor, which is about `level` over the four periods in which unit 0 is seen."""
    rng = np.random.default_rng(0)
    f = np.r_[level * np.array([1, -1, 1, 1]), 2 + rng.random(16)]
    x = rng.normal(size=(1, 20, 40))
    y = x[0] + np.outer(f, rng.normal(size=40)) + 0.05 * rng.normal(size=(20, 40))
    y[4:, 0] = np.nan
    return (y.T, x.swapaxes(1, 2)) if transpose else (y, x)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    ("level", "pinned"), [(1, True), (0.25, True), (0.15, False), (0.05, False)]
)
def test_leverage_decides_what_is_pinned_down(level, pinned, transpose, recwarn):
    warnings.simplefilter("always")
    y, x = faint_start(level, transpose)
    labels = {"periods" if transpose else "units": [f"k{i}" for i in range(40)]}
    fit = phtt.eup(phtt.Panel(y, x, intercept=False, **labels), factor_dim=1)
    plain = fit.predict(shrink=False).to_numpy()
    assert [type(w.message) for w in recwarn] == [phtt.DataWarning] * (0 if pinned else 2)
    assert all("'k0'" in str(w.message) and "'k1'" not in str(w.message) for w in recwarn)
    assert fit.converged
    assert is_shrunk(fit) != pinned

    # Least squares' values have rank one, and leave residuals that are orthogonal to both sides.
    seen = ~np.isnan(y)
    u, s, vt = np.linalg.svd(plain - explained(fit, x))
    assert s[1] < 1e-10 * s[0]
    e = np.nan_to_num(y - plain)
    assert_allclose(np.r_[u[:, 0] @ e, e @ vt[0]], 0, atol=1e-3)
    assert_allclose(fit.resids.to_numpy()[seen], e[seen], atol=1e-10)
    h = literal.leverage(seen, "none", u[:, :1], vt[:1].T)
    assert (h[~seen].max() <= MOST_LEVERAGE) == pinned


@quiet
def test_only_the_rows_that_are_asked_for_are_warned_of():
    frame = long_frame(*faint_start(0.05, transpose=False))
    fit = phtt.eup("y ~ x1 - 1", frame, index=("unit", "period"), factor_dim=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.predict(frame)
        fit.predict(frame.dropna(), shrink=False)
    with pytest.warns(phtt.DataWarning, match="pin"):
        fit.predict(frame.tail(40), shrink=False)


@pytest.fixture(scope="module")
def exits():
    with pytest.warns(phtt.DataWarning, match="shrunk"):
        return phtt.eup(
            LEVELS, cigar_with_exits(), index=INDEX, additive_effects="twoways", factor_dim=5
        )


@quiet
@pytest.mark.parametrize("d", [None, 1, 2, 3, 4, 5])
def test_states_that_leave_early_are_imputed_better_than_without_factors(cigar, d):
    kept = cigar_with_exits()
    gone = cigar.drop(index=kept.index)
    fit, additive = (
        phtt.eup("sales ~ price", kept, index=INDEX, additive_effects="twoways", factor_dim=k)
        for k in (d, 0)
    )

    def error(predicted):
        return np.linalg.norm(predicted - gone.sales)

    assert fit.converged
    assert error(fit.predict(gone)) < error(additive.predict(gone))
    assert is_shrunk(fit) == (fit.factor_dim > 2)
    if is_shrunk(fit):
        assert error(fit.predict(gone, shrink=False)) > 2 * error(fit.predict(gone))


def test_a_shrunk_fit_says_so_and_has_effects_on_the_scale_of_the_data(exits, cigar):
    assert exits.converged
    assert is_shrunk(exits)
    assert [type(w) for w in exits.warnings] == [phtt.DataWarning]
    assert np.exp(exits.predict(cigar)).between(cigar.sales.min() / 2, 2 * cigar.sales.max()).all()
    reach = np.ptp(np.log(cigar.sales))
    for part in (exits.factor_structure, exits.individual_effects, exits.time_effects):
        assert abs(part.to_numpy()).max() < reach
    assert_allclose(exits.factors.T @ exits.factors / 30, np.eye(5), atol=1e-10)
    for figure in (exits.plot(), exits.plot_factor(1, 2)):
        assert "shrunk fit" in figure.get_supxlabel()
        plt.close(figure)


def test_a_shrunk_fit_keeps_least_squares_in_the_cells_that_it_used(exits, cigar):
    kept = cigar_with_exits()
    assert_allclose(np.nansum(exits.resids**2), exits.ssr)
    assert_allclose(exits.predict(kept), exits.to_frame().fitted, atol=1e-8)
    unused = exits.resids.isna().to_numpy()
    predicted = exits.predict(cigar).to_numpy().reshape(46, 30).T
    _, *x = cigar_matrices().values()
    assert_allclose(predicted[unused], from_parts(exits, x)[unused])


def test_a_shrunk_fit_survives_rotation_and_pickling(exits, cigar):
    for other in (exits.rotate(), pickle.loads(pickle.dumps(exits))):
        assert is_shrunk(other)
        assert_allclose(other.predict(cigar), exits.predict(cigar), atol=1e-8)
        assert_allclose(other.resids, exits.resids, atol=1e-8)
        assert_allclose(other.factor_structure, exits.factor_structure, atol=1e-8)
        assert_allclose(
            other.inference("cluster").std_errors, exits.inference("cluster").std_errors, rtol=1e-6
        )


@quiet
def test_inference_on_a_shrunk_fit_is_that_of_least_squares():
    y, x = faint_start(0.05, transpose=False)
    fit = phtt.eup(phtt.Panel(y, x, intercept=False), factor_dim=1)
    assert is_shrunk(fit)
    seen = ~np.isnan(y)
    u, _, vt = np.linalg.svd(fit.predict(shrink=False).to_numpy() - explained(fit, x))
    design = literal.two_way_design(y.shape, "none", u[:, :1], vt[:1].T)
    z, e = literal.weighted_residuals(x, design, 1.0 * seen), np.nan_to_num(fit.resids)
    bread = np.linalg.inv(literal.inner(z, z))
    assert_allclose(fit.cov, fit.sigma2 * bread, rtol=1e-6)
    for kind in (2, 6, "cluster"):
        robust = fit.inference(kind, small_sample=False)
        assert_allclose(robust.cov, bread @ literal.meat(kind, z, e, seen=seen) @ bread, rtol=1e-6)
        assert_frame_equal(robust.predict(), fit.predict())
    corrected = fit.inference(7)
    assert is_shrunk(corrected)
    assert_allclose(corrected.params, fit.params, atol=fit.std_errors.iloc[0])
    draws = fit.bootstrap(60)
    assert draws.skipped == 0
    assert_allclose(draws.std_errors, fit.std_errors, rtol=0.4)


def test_inference_does_not_repeat_the_warnings_of_the_fit(exits):
    assert list(map(str, exits.inference("cluster").warnings)) == list(map(str, exits.warnings))


@quiet
def test_a_small_result_still_says_that_it_is_shrunk():
    panel = phtt.Panel(*faint_start(0.05, transpose=False), intercept=False)
    fits = phtt.fit_many(phtt.eup, [panel, panel], factor_dim=1, keep="small")
    assert all(map(is_shrunk, fits))
