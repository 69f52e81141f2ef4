import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import literal
import phtt
from panels import EFFECTS, INTERVALS, draw, fit_of_interval_case, long_frame, persistent

KEYS = ("unit", "period")


def errors_of(slopes_of, shape, clusters=None):
    """Each side's errors and number of groups. `slopes_of` fits the given periods and units."""
    periods, units = map(np.arange, shape)
    beta = slopes_of(periods, units)
    by_unit, by_period = units % 100 if clusters is None else clusters, periods % 100
    refits = [
        [slopes_of(periods, units[by_unit != g]) for g in np.unique(by_unit)],
        [slopes_of(periods[by_period != g], units) for g in np.unique(by_period)],
    ]
    counts = [len(side) for side in refits]
    errors = [np.sqrt((1 - 1 / len(side)) * ((side - beta) ** 2).sum(0)) for side in refits]
    return beta, errors, counts


def check(result, beta, errors, counts, rtol=1e-5):
    errors, df = np.array(errors), np.array(counts)[:, None] - 1
    assert_allclose(result.params, beta, rtol=rtol)
    assert_allclose([result._record[f"{s}_errors"] for s in ("unit", "period")], errors, rtol=rtol)
    assert_allclose(result.std_errors, errors.max(0), rtol=rtol)
    ends = result.conf_int(alpha=0.1)
    half_width = (stats.t.ppf(0.95, df) * errors).max(0)
    assert_allclose(
        [result.params - ends.lower, ends.upper - result.params], [half_width] * 2, rtol
    )
    pvalues = 2 * stats.t.sf(np.abs(beta) / errors, df).max(0)
    assert_allclose(result.pvalues, pvalues, rtol=1e-3)


def by_alternation(y, x, effects, d=2):
    def slopes_of(t, i):
        yw, xw = (literal.within(v[..., t, :][..., i], effects) for v in (y, x))
        return literal.alternate(yw, xw, d, np.array([1.0, 2.0]))

    return slopes_of


@pytest.mark.parametrize("case", [c for c in INTERVALS if c["method"] == "jackknife"])
@pytest.mark.parametrize("ar1", [False, True])
def test_reference_figures(case, ar1):
    fit = fit_of_interval_case(case)
    result = fit.jackknife(ar1=ar1)
    beta, *errors = (case[name + "_ar1" * ar1] for name in ("beta", "se_units", "se_periods"))
    check(result, beta, errors, [46, len(fit.factors) - ar1])
    assert result.rho == (pytest.approx(case["rho"], rel=1e-5) if ar1 else None)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize(("shape", "d"), [((12, 17), 2), ((19, 11), 2), ((9, 8), 0)])
def test_literal_refits(shape, d, effects):
    y, x = draw(*shape, noise=0.3)
    fit = phtt.eup(phtt.Panel(y, x), additive_effects=effects, factor_dim=d, joint_intercept=False)
    check(fit.jackknife(), *errors_of(by_alternation(y, x, effects, d), shape))


@pytest.mark.parametrize("shape", [(10, 130), (130, 10)])
def test_a_long_side_goes_in_100_groups(shape):
    y, x = draw(*shape, noise=0.3)
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2)
    check(fit.jackknife(), *errors_of(by_alternation(y, x, "twoways"), shape))


def test_a_clustered_fit_leaves_out_whole_clusters():
    y, x = draw(12, 40, noise=0.3)
    clusters = np.random.default_rng(0).permutation(40) % 13
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="time", factor_dim=2, clusters=clusters)
    result = fit.jackknife()
    check(result, *errors_of(by_alternation(y, x, "time"), y.shape, clusters))
    assert "by clusters" in str(result)


@pytest.mark.parametrize("kind", ["gaps", "weights", "joint intercept"])
def test_refits_are_single_fits(kind):
    y, x = draw(16, 20, noise=0.3)
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, y.shape) if kind == "weights" else None
    if kind == "gaps":
        y[rng.random(y.shape) < 0.1] = np.nan
    options = {"joint_intercept": True} if "joint" in kind else {"additive_effects": "twoways"}

    def fit(t=slice(None), i=slice(None)):
        w = None if weights is None else weights[t][:, i]
        return phtt.eup(
            phtt.Panel(y[t][:, i], x[:, t][:, :, i], weights=w), factor_dim=2, **options
        )

    check(fit().jackknife(), *errors_of(lambda t, i: fit(t, i).params.to_numpy()[1:], y.shape))


@pytest.mark.parametrize("missing", [0, 0.05])
def test_ar1_is_the_jackknife_of_the_transformed_panel(missing):
    y, x = persistent(rho=0.6)
    y[np.random.default_rng(1).random(y.shape) < missing] = np.nan
    options = {"additive_effects": "individual", "factor_dim": 2}
    result = phtt.eup(phtt.Panel(y, x), **options).jackknife(ar1=True)
    assert result.rho == pytest.approx(0.6, abs=0.08)
    panel = phtt.Panel(*(v[..., 1:, :] - result.rho * v[..., :-1, :] for v in (y, x)))
    assert_allclose(result.tidy(), phtt.eup(panel, **options).jackknife().tidy(), rtol=1e-4)


def test_ar1_covers_where_clustering_does_not():
    covered = np.zeros(2)
    for seed in range(40):
        fit = phtt.eup(phtt.Panel(*persistent(seed=seed), intercept=False), factor_dim=2)
        for k, result in enumerate([fit.inference("cluster"), fit.jackknife(ar1=True)]):
            lower, upper = result.conf_int().iloc[0]
            covered[k] += lower < 0 < upper
    assert covered[0] <= 28
    assert covered[1] >= 36


def test_threads_and_dropped_regressors_change_nothing():
    y, x = draw()
    options = {"additive_effects": "time", "factor_dim": 2}
    expected = phtt.eup(phtt.Panel(y, x), n_threads=1, **options).jackknife(ar1=True).tidy()
    assert_array_equal(
        phtt.eup(phtt.Panel(y, x), n_threads=3, **options).jackknife(ar1=True).tidy(), expected
    )
    wider = phtt.Panel(y, {"x1": x[0], "twice": 2 * x[0], "x2": x[1]})
    with pytest.warns(phtt.DataWarning, match="twice"):
        fit = phtt.eup(wider, drop_absorbed=True, **options)
    pd.testing.assert_frame_equal(fit.jackknife(ar1=True).tidy(), expected)
    assert fit.debias().params.index.tolist() == ["x1", "x2"]
    assert_allclose(fit.by_dimension(2).params.loc[2], fit.params, rtol=1e-6)


def test_the_report():
    result = phtt.eup(phtt.Panel(*persistent(), intercept=False), factor_dim=2).jackknife(ar1=True)
    assert list(result.tidy()) == ["estimate", "std_error", "pvalue", "lower", "upper"]
    for form in (repr(result), result._repr_html_(), result.summary().as_latex()):
        for part in (f"rho = {result.rho:.3f}", "46 refits", "29 refits"):
            assert part in form
        assert f"{result.conf_int().upper.iloc[0]:#.4g}" in form


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x1 + lag(y)",
        "y ~ lag(y, 2):x1",
        "exp(y / 9) ~ x1 + I(lag(y) ** 2)",
        "diff(y) ~ x1 + lag(y)",
        "diff(y) ~ x1 + lag(diff(y))",
        "lag(y, -1) ~ x1 + y",
    ],
)
def test_ar1_refuses_a_formula_that_lags_the_outcome(formula):
    fit = phtt.eup(formula, long_frame(*draw()), index=KEYS, factor_dim=1, joint_intercept=False)
    with pytest.raises(phtt.InputError, match="exogenous.*lags 'y'"):
        fit.jackknife(ar1=True)
    assert (fit.jackknife().std_errors > 0).all()


@pytest.mark.parametrize("formula", ["y ~ x1 + lag(x2)", "diff(y - x2) ~ diff(x1 - x2)"])
def test_ar1_takes_other_lags(formula):
    fit = phtt.eup(formula, long_frame(*draw()), index=KEYS, factor_dim=2, additive_effects="time")
    assert abs(fit.jackknife(ar1=True).rho) < 0.95


def test_ar1_refuses_a_lagged_outcome_among_matrices():
    y, x = draw()
    fit = phtt.eup(phtt.Panel(y[1:], [x[0, 1:], y[:-1]], intercept=False), factor_dim=2)
    with pytest.raises(phtt.InputError, match="lag"):
        fit.jackknife(ar1=True)


def test_only_ar1_needs_time_order():
    y, x = draw()
    backwards = phtt.eup(phtt.Panel(y, x, periods=range(24, 0, -1)), factor_dim=2)
    holed = phtt.eup(phtt.Panel(y, x, periods=[*range(23), 30]), factor_dim=2)
    assert_array_equal(backwards.jackknife().tidy(), holed.jackknife().tidy())
    with pytest.raises(phtt.InputError, match="time order"):
        backwards.jackknife(ar1=True)
    with pytest.warns(phtt.DataWarning, match="step from 22 to 30"):
        holed.jackknife(ar1=True)


def test_a_slope_that_rests_on_one_unit_gets_no_interval():
    y, x = draw()
    x[1] = 0
    x[1, 12:, 3] = 1
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2)
    with pytest.raises(phtt.InputError, match="unit"):
        fit.jackknife()


@pytest.mark.parametrize("method", ["jackknife", "debias"])
def test_bad_input(method):
    y, x = draw()
    panel = phtt.Panel(y, x)
    fit = phtt.eup(panel, factor_dim=2)
    with pytest.raises(phtt.InputError, match="alpha must be between"):
        getattr(fit, method)().conf_int(alpha=95)
    with pytest.raises(phtt.InputError, match="slope|regressor"):
        getattr(phtt.eup(phtt.Panel(y), factor_dim=2), method)()
    with pytest.raises(phtt.InputError, match=f"{method} needs the data"):
        getattr(phtt.eup(phtt.Moments.from_panel(panel)), method)()
    smooth = phtt.kss(panel, factor_dim=2)
    assert not hasattr(smooth, method)
    with pytest.raises(phtt.InputError, match="[Ee]up"):
        getattr(phtt.EupFit(smooth._state), method)()
    y[0, 0] += 1
    with pytest.raises(phtt.InputError, match="changed"):
        getattr(fit, method)()
