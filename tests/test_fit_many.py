import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import phtt
from panels import draw, long_frame

# The panels are tiny, to be quick, and too small for PC1.
pytestmark = pytest.mark.filterwarnings("ignore:.*in pure noise:phtt.InferenceWarning")

DATA = [draw(12, 15 + seed % 2, seed=seed, smooth=True) for seed in range(40)]
PANELS = [phtt.Panel(y, x, intercept=False) for y, x in DATA]


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize("keep", ["all", "small"])
@pytest.mark.parametrize("n_jobs", [None, 1, 3])
def test_fits_equal_single_ones_in_order(estimator, keep, n_jobs):
    singles = [estimator(panel, factor_dim=2) for panel in PANELS]
    fits = phtt.fit_many(estimator, iter(PANELS), factor_dim=2, keep=keep, n_jobs=n_jobs)
    assert_array_equal(fits.params, [fit.params for fit in singles])
    assert_array_equal(fits.std_errors, [fit.std_errors for fit in singles])
    assert fits[-1].tidy().equals(singles[-1].tidy())
    assert [fit.ssr for fit in pickle.loads(pickle.dumps(fits[1:3]))] == [
        fit.ssr for fit in singles[1:3]
    ]


def test_a_generator_may_reuse_its_buffer():
    def reusing():
        y, x = np.empty((12, 15)), np.empty((2, 12, 15))
        for y[:], x[:] in DATA[::2]:
            yield phtt.Panel(y, x, intercept=False)

    fits = phtt.fit_many(phtt.eup, reusing())
    assert_array_equal(fits.params, phtt.fit_many(phtt.eup, PANELS[::2]).params)
    assert_array_equal(fits[0].resids, phtt.eup(PANELS[0]).resids)


def test_formulas_with_their_data():
    pairs = [("y ~ -1 + x1 + x2", long_frame(*data)) for data in DATA[:3]]
    fits = phtt.fit_many(phtt.eup, pairs, index=("unit", "period"))
    assert np.allclose(fits.params, phtt.fit_many(phtt.eup, PANELS[:3]).params)


def test_errors_are_raised_or_collected():
    panels = [PANELS[0], phtt.Panel(0 * DATA[0][0]), "y ~ x", *PANELS]
    with pytest.raises(phtt.InputError, match="panel 1: .*constant"):
        phtt.fit_many(phtt.eup, panels)
    fits = phtt.fit_many(phtt.eup, panels, errors="collect")
    assert (type(fits[1]), type(fits[2]), list(fits.errors)) == (phtt.InputError, TypeError, [1, 2])
    assert list(fits.params.isna().any(axis=1)) == [False, True, True, *[False] * 40]
    with pytest.raises(TypeError, match="factor_dims"):
        phtt.fit_many(phtt.eup, panels, errors="collect", factor_dims=2)
    assert phtt.fit_many(phtt.kss, []).params.empty


def test_warnings_are_gathered_into_one():
    with pytest.warns(phtt.ConvergenceWarning, match="40 of 40 panels.*panel 0") as caught:
        fits = phtt.fit_many(phtt.eup, PANELS, factor_dim=2, max_iteration=1)
    assert len(caught) == 1
    assert not fits[7].converged


def test_small_fits_take_little_memory_and_say_what_they_lack():
    phtt.fit_many(phtt.eup, PANELS, keep="small")
    tracemalloc.start()
    fits = phtt.fit_many(phtt.eup, (PANELS[k % 40] for k in range(1000)), keep="small")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1000 * len(fits)
    assert "R-squared" in str(fits[0].summary())
    for name in ("loadings", "factors", "resids"):
        with pytest.raises(phtt.InputError, match="keep='all'"):
            getattr(fits[0], name)


def test_a_bar_shows_when_asked_for_and_not_in_a_log(capsys):
    phtt.fit_many(phtt.eup, PANELS)
    assert capsys.readouterr().err == ""
    phtt.fit_many(phtt.eup, PANELS, progress=True)
    assert "40/40" in capsys.readouterr().err


def test_worker_processes():
    with joblib.parallel_config(backend="loky", n_jobs=2):
        fits = phtt.fit_many(phtt.eup, PANELS)
    assert_array_equal(fits[5].resids, phtt.eup(PANELS[5]).resids)
