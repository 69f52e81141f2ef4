"""Each quick way to a result gives that of the plain way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import literal
import phtt
from panels import EFFECTS, cigar_matrices, draw, long_frame, spells

pytestmark = pytest.mark.filterwarnings("ignore::phtt.PhttWarning")

KEYS = ("unit", "period")


def assert_same_fit(fit, expected, rtol=1e-8):
    assert_allclose(fit.params, expected.params, rtol, rtol)
    assert_allclose(fit.std_errors, expected.std_errors, rtol)
    assert_allclose(fit.ssr, expected.ssr, rtol)
    assert_allclose(fit.resids, expected.resids, atol=1e3 * rtol)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize(("shape", "regressors"), [((90, 400), 2), ((300, 70), 1), ((60, 300), 14)])
def test_a_large_panel_gets_the_fit_of_its_cross_products(shape, regressors, effects, force_form):
    y, x = draw(*shape, regressors)
    options = {"factor_dim": 2, "additive_effects": effects, "joint_intercept": False}
    fit = phtt.eup(phtt.Panel(y + 50, x), **options)
    turned = phtt.Panel(np.asfortranarray(y + 50), [np.asfortranarray(each) for each in x])
    assert_array_equal(phtt.eup(turned, **options).params, fit.params)
    force_form("moments")
    assert_same_fit(fit, phtt.eup(phtt.Panel(y + 50, x), **options))


@pytest.mark.parametrize("convergence", [1e-3, 1e-9, 1e-12])
@pytest.mark.parametrize(
    ("scales", "noise"),
    [((1, 1, 1), 1), ((1e60, 1e-60, 1), 1), ((1e-60, 1, 1e60), 1), ((1, 1, 1), 1e-2)],
)
def test_single_precision_leaves_no_trace_in_a_large_fit(scales, noise, convergence):
    y, x = draw(101, 403, noise=noise)
    scaled = [scale * values for scale, values in zip(scales, (y, *x), strict=True)]
    panel = phtt.Panel(scaled[0], scaled[1:], intercept=False)
    fit = phtt.eup(panel, factor_dim=2, convergence=convergence)
    slopes = np.asarray(fit.params) * scales[1:] / scales[0]
    residuals = (
        y - np.tensordot(slopes, x, 1) - fit.factors.values @ fit.loadings.values.T / scales[0]
    )
    assert fit.ssr / scales[0] ** 2 == pytest.approx((residuals**2).sum(), rel=1e-11)
    assert_allclose(fit.factors.values.T @ residuals, 0, atol=1e-10)
    # The step that remains, as a share of the residuals.
    off_factors = literal.annihilator(fit.factors.values)
    z = off_factors @ x @ literal.annihilator(fit.loadings.values * scales[0] ** -1.0)
    z = z.reshape(2, -1).T
    step = z @ np.linalg.lstsq(z, residuals.ravel(), rcond=None)[0]
    assert np.linalg.norm(step) < 2 * convergence * np.linalg.norm(residuals)


def long_panel(kind, effects):
    """12 x 6,400. A pilot of every 100th unit is misled in all kinds but the first two."""
    y, x = draw(12, 6400)
    rng = np.random.default_rng(1)
    if kind == "large effects":
        by_unit, by_period = 1e5 * rng.normal(size=6400), 1e5 * rng.normal(size=(12, 1))
        added = {"individual": by_unit, "time": by_period, "twoways": by_unit + by_period}
        y, x = (values + added.get(effects, 1e5) for values in (y, x))
    elif kind == "collinear in the pilot":
        x[1, :, ::100] = x[0, :, ::100] + 1e-7 * x[1, :, ::100]
    elif kind == "absent from the pilot":
        x[1, :, ::100] = 0
    elif kind == "exact in the pilot":
        y[:, ::100] = x[0, :, ::100] + 1e-9 * y[:, ::100]
    elif kind == "a late gap":
        y[5, -1] = np.nan
    return y, x


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "large effects",
        "collinear in the pilot",
        "absent from the pilot",
        "exact in the pilot",
        "a late gap",
    ],
)
def test_a_long_panel_that_is_read_once_gets_the_fit_of_passes(kind, effects, force_form):
    y, x = long_panel(kind, effects)
    options = {"factor_dim": 2, "additive_effects": effects, "joint_intercept": False}
    fit = phtt.eup(phtt.Panel(y, x), **options)
    turned = phtt.Panel(np.asfortranarray(y), [np.asfortranarray(each) for each in x])
    assert_array_equal(phtt.eup(turned, n_threads=3, **options).params, fit.params)
    force_form("passes")
    assert_same_fit(fit, phtt.eup(phtt.Panel(y, x), **options))


@pytest.mark.parametrize(("shape", "window"), [((8, 6400), None), ((16, 400), 12)])
def test_products_that_are_made_from_others_bear_collinear_regressors(shape, window, force_form):
    y, x = draw(*shape, 3, noise=1e-3)
    y -= 2 * x[1]
    x[1] = x[0] + 1e-5 * x[1]
    options = {"factor_dim": 2, "additive_effects": "twoways"}
    if window is None:
        fit = phtt.eup(phtt.Panel(y, x), **options)
    else:
        many = phtt.Panel(*(np.concatenate([v, v, v], axis=-2) for v in (y, x)))
        fit = phtt.fit_many(phtt.eup, many, window=window, n_jobs=1, **options)[0]
    force_form("passes")
    expected = phtt.eup(phtt.Panel(y[:window], x[:, :window]), **options)
    assert (abs(fit.params - expected.params) < 1e-5 * expected.std_errors).all()


@pytest.mark.parametrize("factors", [2, 4])
def test_many_regressors_get_the_slopes_of_alternation(factors):
    y, x = draw(60, 200, 45, factors)
    fit = phtt.eup(phtt.Panel(y, x, intercept=False), factor_dim=factors)
    assert_allclose(fit.params, literal.alternate(y, x, factors, np.arange(1.0, 46)), rtol=1e-7)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("seed", range(6))
def test_a_regressor_that_can_take_a_factors_place_gets_the_lowest_minimum(seed, missing):
    """The first regressor is nearly one of three factors, of which two are fitted."""
    rng = np.random.default_rng(seed)
    parts = rng.normal(size=(3, 70, 1)) * rng.normal(size=(3, 1, 160))
    x = rng.normal(size=(6, 70, 160))
    x[0] = parts[seed % 3] + 0.1 * x[0]
    y = x.sum(0) + np.tensordot([3, 2, 1], parts, 1) + rng.normal(size=(70, 160))
    panel = phtt.Panel(np.where(rng.random(y.shape) < missing, np.nan, y), x, intercept=False)
    lowest = phtt.eup(panel, factor_dim=2, starts=40).ssr
    assert phtt.eup(panel, factor_dim=2).ssr == pytest.approx(lowest, rel=1e-8)


def test_many_regressors_with_gaps_and_one_weak_combination_get_the_lowest_minimum():
    rng = np.random.default_rng(0)
    common = rng.normal(size=(70, 2)) @ rng.normal(size=(2, 160))
    x = common + rng.normal(size=(12, 70, 160))
    y = x.sum(0) + 3 * common + rng.normal(size=(70, 160))
    panel = phtt.Panel(np.where(rng.random(y.shape) < 0.1, np.nan, y), x, intercept=False)
    assert_same_fit(phtt.eup(panel, factor_dim=2), phtt.eup(panel, factor_dim=2, starts=20), 1e-7)


def cigar_with_spells(seed):
    y, *x = (np.asarray(each) for each in cigar_matrices().values())
    return phtt.Panel(np.where(spells(y.shape, seed, shortest=8), y, np.nan), x)


def rotating_panel(seed):
    """Each unit is seen for up to 30 of the 100 periods."""
    y, x = draw(100, 2000, regressors=1, factors=3)
    age = np.arange(100)[:, None] - np.random.default_rng(seed).integers(-15, 85, 2000)
    return phtt.Panel(np.where((age >= 0) & (age < 30), y, np.nan), x)


@pytest.mark.parametrize(
    ("make", "seed", "factors"),
    [
        (cigar_with_spells, 23, 3),
        (cigar_with_spells, 28, 4),
        (rotating_panel, 2, 2),
        (rotating_panel, 10, 2),
    ],
)
def test_starts_that_creep_to_one_minimum_are_not_the_last(make, seed, factors):
    """Here the three fixed starts can all end at one minimum, which is 0.2 to 1.2% higher."""
    panel, options = make(seed), {"factor_dim": factors, "additive_effects": "twoways"}
    lowest = phtt.eup(panel, starts=60, **options).ssr
    assert phtt.eup(panel, **options).ssr == pytest.approx(lowest, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_racing_starts_do_not_depend_on_the_threads(seed):
    options = {"factor_dim": 4, "additive_effects": "twoways"}
    one, *others = (phtt.eup(cigar_with_spells(seed), n_threads=k, **options) for k in (1, 2, 5))
    for fit in others:
        assert (fit.ssr, fit.minima, fit.iterations) == (one.ssr, one.minima, one.iterations)
        assert_array_equal(fit.params, one.params)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("kind", ["spells", "weights", "long"])
def test_a_jackknife_by_steps_has_the_errors_of_refits(kind, effects, force_form):
    y, x = draw(*((130, 25) if kind == "long" else (25, 130)), noise=0.5)
    weights = np.random.default_rng(0).uniform(0.3, 3, y.shape) if kind == "weights" else None
    panel = phtt.Panel(np.where(spells(y.shape, shortest=12), y, np.nan), x, weights=weights)
    options = {"factor_dim": 2, "additive_effects": effects}
    quick = phtt.eup(panel, **options).jackknife()._record
    force_form("passes")  # This form has no shortcut.
    plain = phtt.eup(panel, **options).jackknife()._record
    for name in ("unit_errors", "period_errors"):
        assert_allclose(quick[name], plain[name], rtol=5e-5)
        assert not np.array_equal(quick[name], plain[name])


def test_a_jackknife_by_steps_on_a_full_square_panel(force_form):
    panel = phtt.Panel(*draw(220, 220, regressors=1))
    quick = phtt.eup(panel, factor_dim=3).jackknife()
    force_form("passes")
    assert_allclose(quick.std_errors, phtt.eup(panel, factor_dim=3).jackknife().std_errors, 5e-5)


@pytest.mark.parametrize("side", ["unit", "period"])
def test_a_jackknife_by_steps_notices_a_slope_that_it_loses(side):
    y, x = draw(20, 60, noise=0.3)
    dummy = np.zeros_like(y)
    dummy[(slice(10, None), 7) if side == "unit" else (7, slice(30, None))] = 1
    y[3, 3] = np.nan
    fit = phtt.eup(phtt.Panel(y, [*x, dummy]), factor_dim=2, additive_effects="twoways")
    with pytest.raises(phtt.InputError, match=f"cannot leave out {side} 7.*not identified"):
        fit.jackknife()


@pytest.mark.parametrize("seed", range(3))
def test_refits_beside_runaway_loadings_still_move(seed):
    fit = phtt.eup(cigar_with_spells(seed), factor_dim=5, additive_effects="twoways")
    ratios = fit.jackknife().std_errors / fit.std_errors.iloc[1:]
    assert (ratios > 1).all()


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("factor_dim", [None, 2])
def test_windows_that_share_cross_products_equal_single_fits(effects, factor_dim):
    y, x = draw(80, 300)
    trend = np.linspace(0, 20, 80)[:, None]
    y, x = y + 3 * trend, x + trend
    options = {"additive_effects": effects, "factor_dim": factor_dim}
    fits = phtt.fit_many(phtt.eup, phtt.Panel(y, x), window=16, step=2, **options)
    singles = [
        phtt.eup(phtt.Panel(y[t : t + 16], x[:, t : t + 16]), **options) for t in range(0, 65, 2)
    ]
    for fit, single in zip(fits, singles, strict=True):
        assert_same_fit(fit, single)
    assert any(fit.ssr != single.ssr or not fit.params.equals(single.params)
               for fit, single in zip(fits, singles, strict=True))  # fmt: skip


@pytest.mark.parametrize("fault", ["gap", "jump", "constant"])
def test_a_fault_in_one_window_leaves_the_others_as_single_fits(fault):
    y, x = draw(60, 300)
    if fault == "gap":
        y[20, 5] = np.nan
    elif fault == "jump":
        x[0, 20:] *= 300
    else:
        x[1, 8:22] = 0
    frame = long_frame(y, x)
    model = {"index": KEYS, "factor_dim": 2, "additive_effects": "twoways"}
    fits = phtt.fit_many(
        phtt.eup, frame, formula="y ~ x1 + x2", window=12, errors="collect", **model
    )
    assert list(fits.errors) == ([19, 20, 21] if fault == "constant" else [])
    for last in set(fits.keys) - set(fits.errors):
        rows = frame[frame.period.between(last - 11, last)]
        assert_same_fit(fits.at(last), phtt.eup("y ~ x1 + x2", rows, **model))


def test_windows_of_a_table_keep_only_their_own_units():
    y, x = draw(40, 30)
    frame = long_frame(y, x)[spells(y.shape).ravel()]
    model = {"index": KEYS, "factor_dim": 1}
    fits = phtt.fit_many(phtt.eup, frame, formula="y ~ x1", window=12, step=4, **model)
    for last, fit in zip(fits.keys, fits, strict=True):
        single = phtt.eup("y ~ x1", frame[frame.period.between(last - 11, last)], **model)
        assert_array_equal(fit.params, single.params)
        assert fit.loadings.index.equals(single.loadings.index)
        assert list(fit.dropped_units) == list(single.dropped_units)


@pytest.mark.parametrize("labels", [int, float, str, object])
def test_a_remembered_layout_follows_edits_to_the_table(labels):
    y, x = draw(10, 12)
    frame = long_frame(y, x)
    frame["unit"] = frame.unit.astype(str if labels is object else labels).astype(labels)
    phtt.eup("y ~ x1", frame, index=KEYS, factor_dim=1)
    frame.loc[[0, 1], "unit"] = frame.unit[[1, 0]].to_numpy()
    y[0, :2], x[0, 0, :2] = y[0, 1::-1].copy(), x[0, 0, 1::-1].copy()
    expected = phtt.eup(phtt.Panel(y, x[:1]), factor_dim=1)
    assert_allclose(phtt.eup("y ~ x1", frame, index=KEYS, factor_dim=1).params, expected.params)


def test_a_remembered_layout_warns_again_and_keeps_its_names_and_types():
    frame = long_frame(*draw(10, 12))
    for _ in range(2):
        with pytest.warns(phtt.DataWarning, match="look swapped"):
            phtt.eup("y ~ x1", frame, index=KEYS[::-1], factor_dim=1)
    phtt.eup("y ~ x1", frame, index=KEYS, factor_dim=1).loadings.index.name = "edited"
    assert phtt.eup("y ~ x1", frame, index=KEYS, factor_dim=1).loadings.index.name == "unit"
    dated = frame.assign(period=frame.period.to_numpy().astype("datetime64[s]"))
    periods = phtt.eup("y ~ x1", dated, index=KEYS, factor_dim=1).factors.index
    assert isinstance(periods, pd.DatetimeIndex)
