"""A fit, applied to units with gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import phtt
from panels import EFFECTS, INDEX, LEVELS, cigar_with_exits, draw, long_frame

KEYS = ("unit", "period")
OUTPUTS = ("loadings", "individual_effects", "factor_structure", "fitted_values", "resids")


def holed(shape=(24, 35)):
    y, x = draw(*shape)
    return np.where(np.random.default_rng(5).random(shape) < 0.2, np.nan, y + 2), x


def assert_same(found, expected):
    for name in OUTPUTS:
        if getattr(expected, name) is None:
            assert getattr(found, name) is None
        else:
            assert getattr(found, name).index.equals(getattr(expected, name).index)
            assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-6, err_msg=name)


@pytest.mark.parametrize("shape", [(24, 35), (35, 24)])
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_fitted_units_get_the_results_of_the_fit(shape, effects, weighted):
    weights = np.random.default_rng(1).uniform(0.3, 3, shape) if weighted else None
    panel = phtt.Panel(*holed(shape), weights=weights)
    fit = phtt.eup(panel, additive_effects=effects, factor_dim=2, joint_intercept=False)
    assert_same(fit.apply(panel), fit)


@pytest.mark.parametrize("source", [lambda panel: panel, phtt.Moments.from_panel])
def test_a_new_unit_gets_least_squares_on_its_cells(source):
    y, x = draw()
    fit = phtt.eup(
        source(phtt.Panel(y[:, 1:], x[:, :, 1:])), additive_effects="twoways", factor_dim=2
    )
    seen = np.arange(24) % 3 > 0
    weights = np.linspace(1, 3, 24)
    chunk = phtt.Panel(np.where(seen, y[:, 0], np.nan)[:, None], x[:, :, :1])
    found = fit.apply(chunk, weights=weights[:, None])
    w = y[:, 0] - fit.params.to_numpy() @ np.r_[np.ones((1, 24)), x[:, :, 0]] - fit.time_effects
    g, root = np.c_[np.ones(24), fit.factors], np.sqrt(weights * seen)
    own = np.linalg.lstsq(root[:, None] * g, root * w)[0]
    assert_allclose(np.r_[found.individual_effects, found.loadings.iloc[0]], own)
    assert_allclose(found.resids[0], np.where(seen, w - g @ own, np.nan))


def test_a_unit_with_too_few_cells_is_shrunk_and_named():
    y, x = draw()
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2)
    y[1:, 0] = np.nan
    with pytest.warns(phtt.DataWarning, match="'new'"):
        found = fit.apply(phtt.Panel(y[:, :2], x[:, :, :2], units=["new", "old"]))
    assert (found.loadings.loc["new"].abs() < fit.loadings.abs().max()).all()
    assert_allclose(found.loadings.loc["old"], fit.loadings.loc[1])


@pytest.mark.filterwarnings("ignore::phtt.DataWarning")
def test_the_units_of_a_shrunk_fit_get_its_loadings():
    data = cigar_with_exits()
    fit = phtt.eup(LEVELS, data, index=INDEX, additive_effects="twoways", factor_dim=5)
    assert "shrunk" in str(fit.summary())
    found = fit.apply(data[data.state == 1], index=INDEX)
    assert_allclose(found.factor_structure, fit.factor_structure[[1]], atol=1e-3)


@pytest.mark.parametrize("formula", ["y ~ x1 + x2", "y ~ x1 + lag(x2)"])
@pytest.mark.parametrize("moments", [False, True])
def test_a_table_may_lack_whole_periods(formula, moments):
    frame = long_frame(*draw())
    options = {"additive_effects": "twoways", "factor_dim": 2}
    if moments:
        fit = phtt.eup(phtt.Moments.from_panel(formula, frame, index=KEYS), **options)
    else:
        fit = phtt.eup(formula, frame, index=KEYS, **options)
    chunk = frame[frame.unit < 3]
    absent = chunk.period.isin([0, 1, 9, 23])
    blanked = chunk.assign(**{name: chunk[name].mask(absent) for name in ("y", "x1", "x2")})
    found = fit.apply(chunk[~absent], index=KEYS)
    assert_same(found, fit.apply(blanked, index=KEYS))
    assert found.resids.index.equals(fit.factors.index)
    assert found.resids.loc[10].isna().all() == ("lag" in formula)
    with pytest.raises(phtt.InputError, match="does not know the period 24"):
        fit.apply(chunk.assign(period=chunk.period + 1), index=KEYS)


def test_a_labelled_panel_is_matched_by_its_periods():
    y, x = draw()
    years = np.arange(1990, 2014)
    fit = phtt.eup(phtt.Panel(y, x, periods=years), factor_dim=2)
    rows = np.arange(20, 3, -1)
    blanked = np.where(np.isin(np.arange(24), rows)[:, None], y, np.nan)
    assert_same(
        fit.apply(phtt.Panel(y[rows], x[:, rows], periods=years[rows])),
        fit.apply(phtt.Panel(blanked, x, periods=years)),
    )
    with pytest.raises(phtt.InputError, match="does not know the period 2014"):
        fit.apply(phtt.Panel(y, x, periods=years + 1))
    with pytest.raises(phtt.InputError, match="periods"):
        fit.apply(phtt.Panel(y[rows], x[:, rows]))


@pytest.mark.parametrize("gaps", [False, True])
def test_periods_that_the_fit_dropped_are_left_out(gaps):
    y, x = holed() if gaps else draw()
    without = np.where(np.arange(24)[:, None] == 7, np.nan, y)
    with pytest.warns(phtt.DataWarning, match="dropped 1 period"):
        fit = phtt.eup(phtt.Panel(without, x), additive_effects="twoways", factor_dim=2)
    found = fit.apply(phtt.Panel(y, x))
    assert_same(found, fit)
    assert_frame_equal(found.resids, fit.resids, atol=1e-6)
