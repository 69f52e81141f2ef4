from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phtt
from panels import draw


def all_resamples(units):
    """Every multiset of `units` units."""
    return [list(chosen) for chosen in combinations_with_replacement(range(units), units)]


@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize("kind", ["eup", "weighted", "kss"])
def test_each_draw_is_the_fit_of_some_resample(kind, d):
    y, x = draw(40, 5, factors=1, noise=0.1, smooth=True)
    weights = np.random.default_rng(0).uniform(1, 2, y.shape) if kind == "weighted" else None
    options = {"additive_effects": "twoways", "factor_dim": d} | (
        {"spar": 1e-3} if kind == "kss" else {}
    )
    estimator = phtt.kss if kind == "kss" else phtt.eup
    refits = phtt.fit_many(
        estimator,
        [
            phtt.Panel(y[:, i], x[:, :, i], weights=None if weights is None else weights[:, i])
            for i in all_resamples(5)
        ],
        errors="collect",
        **options,
    )
    draws = estimator(phtt.Panel(y, x, weights=weights), **options).bootstrap(30).draws.to_numpy()
    distances = abs(draws[:, None] - refits.params.dropna().to_numpy()).max(2).min(1)
    assert distances.max() < 1e-7
    assert len(np.unique(draws.round(6), axis=0)) > 10


@pytest.mark.parametrize("missing", [0, 0.2])
def test_standard_errors_are_near_the_clustered_ones(missing):
    panel = phtt.datasets.simulate(30, 300, missing=missing).panel
    fit = phtt.eup(panel, factor_dim=3, error_type="cluster")
    result = fit.bootstrap(300, seed=1)
    assert_allclose(result.std_errors, fit.std_errors, rtol=0.15)
    assert_allclose(result.std_errors, result.draws.std())
    assert_allclose(result.conf_int(alpha=0.1).T, result.draws.quantile([0.05, 0.95]))
    assert "300 draws, 0 skipped" in repr(result)


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
def test_the_seed_alone_decides(estimator):
    fit = estimator(phtt.Panel(*draw(smooth=True)))
    first = fit.bootstrap(50, seed=3, n_threads=1).draws
    assert_array_equal(fit.bootstrap(50, seed=3, n_threads=3).draws, first)
    assert not np.allclose(fit.bootstrap(50, seed=4).draws, first)


@pytest.mark.filterwarnings("ignore:.*clusters:phtt.InferenceWarning")
def test_a_clustered_fit_draws_whole_clusters():
    y, x = draw(20, 18, factors=1, noise=0.1)
    clusters = np.repeat(range(4), [3, 4, 5, 6])[np.random.default_rng(0).permutation(18)]
    resamples = [
        np.concatenate([np.flatnonzero(clusters == c) for c in chosen])
        for chosen in all_resamples(4)
    ]
    options = {"additive_effects": "twoways", "factor_dim": 1}
    refits = phtt.fit_many(
        phtt.eup, [phtt.Panel(y[:, i], x[:, :, i]) for i in resamples], **options
    )
    result = phtt.eup(phtt.Panel(y, x), clusters=clusters, **options).bootstrap(30)
    draws = result.draws.to_numpy()
    assert abs(draws[:, None] - refits.params.to_numpy()).max(2).min(1).max() < 1e-7
    assert len(np.unique(draws.round(6), axis=0)) > 10
    assert "Bootstrap over 4 clusters" in repr(result)


def test_draws_follow_a_bias_correction():
    fit = phtt.eup(phtt.Panel(*draw()))
    corrected = fit.inference(7)
    assert_allclose(
        corrected.bootstrap(9).draws - corrected.params,
        fit.bootstrap(9).draws - fit.params,
        atol=1e-12,
    )


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
def test_a_degenerate_draw_is_counted_and_skipped(estimator):
    y, x = draw()
    x[1, :, 1:] = 0
    with pytest.warns(phtt.InferenceWarning, match="of 200 bootstrap draws"):
        result = estimator(phtt.Panel(y, x), factor_dim=0).bootstrap(200)
    assert len(result.draws) + result.skipped == 200
    assert result.skipped == pytest.approx(200 * (34 / 35) ** 35, abs=21)


def test_bad_options():
    fit = phtt.eup(phtt.Panel(*draw()))
    with pytest.raises(phtt.InputError, match="draws must be at least 2"):
        fit.bootstrap(1)
    with pytest.raises(phtt.InputError, match="alpha must be between"):
        fit.bootstrap(5).conf_int(alpha=95)
