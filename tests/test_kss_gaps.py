"""KSS with gaps, weights and uneven periods."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import designs
import literal_kss
import phtt
from panels import EFFECTS, INDEX, LEVELS, draw

KEYS = ("unit", "period")
KINDS = ["holes", "spells", "weights", "unit weights", "uneven", "all"]


def case(kind, periods=18, units=40, seed=0):
    """y, x, weights and times."""
    rng = np.random.default_rng(seed)
    y, x = draw(periods, units, seed=seed, noise=0.4, smooth=True)
    y += 3 + 1.5 * rng.normal(size=units)
    weights = times = None
    if kind in ("holes", "all"):
        y[rng.random(y.shape) < 0.12] = np.nan
    if kind in ("spells", "all"):
        y[:3, ::3] = y[-5:, ::4] = y[:8, 1] = np.nan
    if kind in ("weights", "all"):
        weights = rng.uniform(0.5, 2, y.shape)
    if kind == "unit weights":
        weights = np.ones_like(y) * rng.uniform(0.3, 3, units)
    if kind in ("uneven", "all"):
        times = np.cumsum(rng.choice([2, 3, 4], periods))
    return y, x, weights, times


def true_dimension(effects):
    """Without individual effects, the units' levels are a third factor."""
    return 2 if effects in ("individual", "twoways") else 3


def panel_of(y, x, weights=None, times=None):
    return phtt.Panel(y, x, weights=weights, periods=times)


def curves(fit):
    own = fit.individual_effects
    return (fit.factor_structure + (0 if own is None else own)).to_numpy()


@pytest.mark.parametrize(("kind", "effects"), list(itertools.product(KINDS, EFFECTS)))
def test_a_fit_equals_the_literal_formulas(kind, effects):
    y, x, weights, times = case(kind)
    literal, clusters = literal_kss.Kss(y, x, effects, weights, times), np.arange(40) % 13
    d = true_dimension(effects)
    fit = phtt.kss(panel_of(y, x, weights, times), additive_effects=effects, factor_dim=d)
    assert_allclose(fit.spar / 0.75, literal.gcv_spar(fit.spar / 0.75), rtol=1e-6)
    expected = literal.fit(fit.spar, d, clusters)
    assert_allclose(fit.params, expected["params"], rtol=1e-8)
    assert (fit.df_resid, fit.nobs) == (expected["df"], np.isfinite(y).sum())
    assert_allclose(fit.ssr, expected["ssr"], rtol=3e-5)
    assert_allclose(curves(fit), expected["v"], atol=1e-3)
    if fit.time_effects is not None:
        assert_allclose(fit.time_effects, expected["theta"], atol=1e-3)
    for found, name, tolerance in [
        (fit, "iid", 3e-5),
        (fit.inference("robust"), "robust", 1e-4),
        (fit.inference(clusters=clusters), "cluster", 1e-8),
    ]:
        cov = expected["cov"][name]
        assert_allclose(found.cov.iloc[1:, 1:], cov, atol=tolerance * cov.max(), rtol=0)
        of_slopes = literal.means[1:] @ found.cov.iloc[1:, 1:] @ literal.means[1:]
        assert_allclose(found.cov.iloc[0, 0], fit.sigma2 / fit.nobs + of_slopes)


@pytest.mark.parametrize(("kind", "effects"), list(zip(KINDS, EFFECTS * 2, strict=False)))
def test_the_sequential_tests_equal_the_literal_formulas(kind, effects):
    y, x, weights, times = case(kind)
    panel = panel_of(y, x, weights, times)
    fit = phtt.kss(panel, additive_effects=effects)
    literal = literal_kss.Kss(y, x, effects, weights, times)
    d = true_dimension(effects)
    expected = [literal.fit(fit.spar, k) for k in range(d + 1)]
    assert [each["rejects"] for each in expected] == [True] * d + [False]
    found = phtt.opt_dim(fit, ["KSS.C", "KSS.exact"])
    assert fit.factor_dim == found.dims["KSS.C"] == d
    for name, curve in found.curves.items():
        statistics = [each["statistics"][name] for each in expected]
        assert_allclose(curve[: d + 1], statistics, rtol=1e-3, atol=2e-3)
    assert_frame_equal(
        fit.loadings,
        phtt.kss(panel, additive_effects=effects, factor_dim=d).loadings,
        check_exact=True,
    )


@pytest.mark.parametrize("criterion", ["PC1", "IC2", "ED", "GR", "KSS.exact"])
def test_other_criteria_choose_as_in_opt_dim(criterion):
    fit = phtt.kss(panel_of(*case("all")), dim_criterion=criterion)
    assert fit.factor_dim == phtt.opt_dim(fit, criterion).dims[criterion] >= 2


@pytest.mark.parametrize("spar", [None, 1e-100, 1e-9, 1e100])
@pytest.mark.parametrize("shape", [(20, 30), (400, 12)])
def test_nearly_equal_weights_give_the_fit_of_a_full_panel(shape, spar):
    """The two solvers share no step."""
    y, x = draw(*shape, noise=0.3, smooth=True)
    weights = 1 + 1e-10 * np.random.default_rng(0).random(shape)
    options = {"additive_effects": "twoways", "spar": spar, "factor_dim": spar and 1}
    full, general = (phtt.kss(phtt.Panel(y, x), weights=w, **options) for w in (None, weights))
    assert_allclose(general.spar, full.spar, rtol=1e-7)
    assert_allclose(curves(general), curves(full), atol=1e-7)
    for name in ("iid", "robust", "cluster"):
        assert_allclose(general.inference(name).tidy(), full.inference(name).tidy(), 1e-6, 1e-12)


def test_a_long_unit_with_a_large_spar_keeps_its_digits():
    y, x = draw(10_000, 4, factors=1, smooth=True)
    full, general = (
        phtt.kss(phtt.Panel(y, x), weights=w)
        for w in (None, np.ones_like(y) + 1e-10 * np.arange(4))
    )
    assert full.spar > 1e-3
    assert_allclose([general.spar, general.factor_dim], [full.spar, full.factor_dim], rtol=1e-6)


def test_a_weight_of_two_is_a_repeated_unit():
    y, x, _, _ = case("unit weights")
    weights = np.ones_like(y) + (np.arange(40) < 5)
    twice = [*range(40), *range(5)]
    options = {"additive_effects": "twoways", "spar": 1e-3, "factor_dim": 2}
    weighted = phtt.kss(phtt.Panel(y, x), weights=weights, **options)
    repeated = phtt.kss(phtt.Panel(y[:, twice], x[:, :, twice]), **options)
    assert_allclose(weighted.params, repeated.params, rtol=1e-9)
    assert_allclose(curves(weighted), curves(repeated)[:, :40], atol=1e-9)


@pytest.mark.parametrize("effects", EFFECTS)
def test_without_factors_it_is_eup(effects):
    panel = panel_of(*case("all"))
    ours, eup = (f(panel, additive_effects=effects, factor_dim=0) for f in (phtt.kss, phtt.eup))
    assert_allclose(ours.tidy(), eup.tidy(), 1e-7, 1e-12)
    assert_allclose(ours.predict(), eup.predict(), atol=1e-7)
    for name, factor in ("robust", 1), ("cluster", 40 / 39):
        found = ours.inference(name, small_sample=name == "cluster").cov.iloc[1:, 1:]
        assert_allclose(found, factor * eup.inference(name, small_sample=False).cov.iloc[1:, 1:])


def test_cigar_with_spells_holes_weights_and_uneven_years(cigar):
    """The figures are from a separate dense implementation in NumPy."""
    i, t = pd.factorize(cigar.state)[0], cigar.year - 63
    inside = (t >= (5 * i) % 19 - 8) & (t < 20 + (7 * i) % 20)
    rows = cigar[inside & ((7 * i + 3 * t + i * t) % 10 != 0) & ~cigar.year.isin([66, 67, 75])]
    options = {"additive_effects": "twoways", "factor_dim": 2, "error_type": "cluster"}
    fit = phtt.kss(LEVELS, rows, index=INDEX, weights="pop", **options)
    assert (fit.nobs, fit.df_resid) == (973, 751)
    assert_allclose(fit.spar, 3.86761511e-05, rtol=1e-6)
    assert_allclose(fit.params[1:], [-0.324777837, 0.163376939], rtol=1e-6)
    assert_allclose(fit.std_errors[1:], [0.0371022988, 0.0601382135], rtol=1e-6)
    assert_allclose(np.nanmean(fit.efficiency()), 0.5777056, atol=3e-5)


# Uneven periods


@pytest.mark.parametrize("shape", [(15, 30), (150, 8)])
def test_moments_of_uneven_periods_give_the_panels_fit(shape):
    """A long, narrow panel takes the solver for gaps, and its moments the eigenbasis."""
    panel = panel_of(*case("uneven", *shape))
    ours, theirs = (phtt.kss(data) for data in (panel, phtt.Moments.from_panel(panel)))
    assert_allclose(ours.tidy(), theirs.tidy(), 1e-6, 1e-12)
    assert_allclose(ours.factors, theirs.factors, atol=1e-6)
    assert_allclose(ours.loadings, theirs.apply(panel).loadings, atol=1e-6)
    assert phtt.opt_dim(ours, "KSS.C").dims == phtt.opt_dim(theirs, "KSS.C").dims


def test_times_come_from_the_calendar():
    y, x, _, _ = case("none", periods=12)
    steps = np.array([0, 1, 2, 3, 4, 7, 8, 9, 11, 12, 13, 14])

    def slopes(times):
        return phtt.kss(panel_of(y, x, times=times), factor_dim=2).params

    months = pd.period_range("2019-01", periods=15, freq="M")
    for times in (1990 + 5 * steps, months[steps], months.to_timestamp(how="end")[steps]):
        assert_allclose(slopes(times), slopes(steps), rtol=1e-9)
    odd = steps**2 + steps
    assert_allclose(slopes(pd.to_datetime(odd, unit="h")), slopes(odd / 7), rtol=1e-9)
    even = [months[:12].to_timestamp(), pd.bdate_range("2020-03-02", periods=12), [*"abcdefghijkl"]]
    for times in even:
        assert slopes(times).equals(slopes(None))
    assert abs(slopes(steps) - slopes(None)).max() > 1e-3


def test_a_period_that_nobody_has_leaves_a_longer_step():
    y, x, _, _ = case("spells")
    y[[0, 7]] = y[:, 5] = np.nan
    with pytest.warns(phtt.DataWarning) as caught:
        fit = phtt.kss(phtt.Panel(y, x))
    assert [str(each.message) for each in caught] == [
        "dropped 1 unit with no observed cell: 5",
        "dropped 2 periods with no observed cell: 0, 7",
    ]
    absent = phtt.kss("y ~ x1 + x2", designs.long_table(y, x), index=KEYS)
    assert_allclose(fit.tidy(), absent.tidy(), 1e-7, 1e-12)
    assert_allclose(fit.efficiency(), absent.efficiency(), atol=1e-6)
    assert_allclose(fit.bootstrap(5).draws, absent.bootstrap(5).draws, rtol=1e-7)
    assert "on uneven periods" in str(absent.summary())


def test_cross_validation_uses_the_uneven_times():
    y, x, _, times = case("uneven", 10, 8)
    s = np.eye(10) - literal_kss.rough_matrix((times - times[0]) / np.ptp(times), np.ones(10), 1e-3)
    expected = 0
    for i in range(8):
        others_y, others_x = np.delete(y, i, 1), np.delete(x, i, 2)
        rough = (others_x - s @ others_x).reshape(2, -1)
        beta = np.linalg.solve(rough @ others_x.reshape(2, -1).T, rough @ others_y.ravel())
        f = np.linalg.svd(s @ (others_y - np.tensordot(beta, others_x, 1)))[0]
        expected += ((f[:, 2:].T @ (y[:, i] - beta @ x[:, :, i])) ** 2).sum()
    panel = phtt.Panel(y, x, periods=times, intercept=False)
    assert_allclose(phtt.kss(panel, factor_dim=2, spar=1e-3).cv_score, expected, rtol=1e-8)
    assert phtt.kss(panel, factor_dim=2, cv=True).cv_score <= phtt.kss(panel, factor_dim=2).cv_score


# What a fit offers


@pytest.mark.parametrize(("kind", "effects"), list(zip(KINDS, EFFECTS[::-1] * 2, strict=False)))
def test_predictions_apply_and_files_agree_with_the_fit(kind, effects, path):
    y, x, weights, times = case(kind)
    panel = panel_of(y, x, weights, times)
    fit = phtt.kss(panel, additive_effects=effects, error_type="robust").rotate()
    theta = 0 if fit.time_effects is None else fit.time_effects.to_numpy()[:, None]
    whole = fit.params.iloc[0] + np.tensordot(fit.params[1:], x, 1) + theta + curves(fit)
    assert_allclose(fit.resids, y - whole, atol=1e-10)
    assert len(fit.to_frame()) == fit.nobs
    fit.save(path)
    few = [7, 1, 12]
    chunk = panel_of(y[:, few], x[:, :, few], None if weights is None else weights[:, few], times)
    for each in (fit, phtt.load(path)):
        assert_allclose(each.predict(panel), whole, atol=1e-10)
        assert_allclose(each.apply(chunk).loadings, fit.loadings.iloc[few], atol=1e-9)
        assert_allclose(each.apply(chunk).resids, fit.resids.iloc[:, few], atol=1e-9)
        assert_frame_equal(each.efficiency(), fit.efficiency())
        assert str(each.summary()) == str(fit.summary())
    attached = phtt.load(path, panel)
    assert_frame_equal(attached.inference("cluster").cov, fit.inference("cluster").cov)
    assert_allclose(attached.inference("iid").inference("robust").cov, fit.cov)


def test_apply_warns_of_a_unit_without_cells():
    y, x, _, _ = case("spells")
    fit = phtt.kss(phtt.Panel(y, x))
    y = y[:, :3].copy()
    y[:, 0] = y[1:, 2] = np.nan
    with pytest.warns(phtt.DataWarning, match="effects of unit 0,"):
        found = fit.apply(phtt.Panel(y, x[:, :, :3]))
    assert found.loadings.isna().all(axis=1).tolist() == [True, False, False]


@pytest.mark.parametrize(("frontier", "sign"), [("production", 1), ("cost", -1)])
@pytest.mark.parametrize("d", [0, 2])
def test_efficiency_compares_the_units_within_their_spells(frontier, sign, d):
    y, x, _, _ = case("all")
    y[:, 1] += sign * 20  # The best unit enters late.
    fit = phtt.kss(phtt.Panel(y, x), additive_effects="twoways", factor_dim=d)
    seen = ~np.isnan(y)
    spell = (seen.cumsum(0) > 0) & (seen[::-1].cumsum(0)[::-1] > 0)
    assert (spell & ~seen).any()
    v = np.where(spell, sign * curves(fit), np.nan)
    assert_allclose(fit.efficiency(frontier), np.exp(v - np.nanmax(v, 1, keepdims=True)))
    for figure in (fit.plot(), fit.plot_factor()) if d else ():
        lines = np.array([line.get_ydata() for line in figure.axes[-1].lines])
        assert np.array_equal(np.isfinite(lines).T, spell)


def test_the_bootstrap_refits_at_the_fits_spar_and_times():
    """Each draw is a sample of whole units, so it must be one of the few that exist."""
    y, x, weights, times = case("all", 20, 3)
    y[:, 1] = x[0, :, 1] + times
    options = {"factor_dim": 1, "spar": 1e-3}
    draws = phtt.kss(panel_of(y, x, weights, times), **options).bootstrap(40).draws
    expected = []
    for units in map(list, itertools.combinations_with_replacement(range(3), 3)):
        literal = literal_kss.Kss(y[:, units], x[:, :, units], "none", weights[:, units], times)
        expected.append(literal.slopes(literal.matrices(1e-3))[0])
    distances = abs(draws.to_numpy()[:, None, 1:] - np.array(expected)).max(2)
    assert distances.min(1).max() < 1e-8
    assert len(set(distances.argmin(1))) > 5


def test_fit_many_equals_single_fits():
    panels = [panel_of(*case(kind, seed=seed)) for seed in range(3) for kind in KINDS]
    options = {"additive_effects": "time", "error_type": "cluster"}
    for fit, panel in zip(phtt.fit_many(phtt.kss, panels, **options), panels, strict=True):
        assert_frame_equal(fit.tidy(), phtt.kss(panel, **options).tidy(), check_exact=True)

    y, x, _, times = case("all", periods=24)
    table = designs.long_table(y, x).eval("w = 1 + unit % 2 + period / 50").eval("g = unit % 20")
    table["period"] = times[table.period]
    options = {"index": KEYS, "weights": "w", "clusters": "g", "factor_dim": 2}
    rolled = phtt.fit_many(phtt.kss, table, formula="y ~ x1", window=20, step=4, **options)
    last = phtt.kss("y ~ x1", table[table.period >= times[4]], **options)
    assert_allclose(rolled[-1].tidy(), last.tidy(), 1e-9, 1e-12)
    rolled = phtt.fit_many(phtt.kss, panel_of(y, x, times=times), window=20, step=4)
    assert_allclose(rolled[-1].params, phtt.kss(panel_of(y[4:], x[:, 4:], None, times[4:])).params)


# Few cells, and bad input


def test_units_with_few_cells_are_kept_and_named():
    y, x, _, _ = case("none", units=200)
    y[:, 20:][np.arange(18)[:, None] != np.arange(180) % 18] = np.nan
    y[[2, 3], 20] = 1
    y[0, 20] = np.nan
    with pytest.warns(phtt.DataWarning, match="too few cells for a spline.* units 20, 21, 22"):
        fit = phtt.kss(phtt.Panel(y, x), factor_dim=3, error_type="cluster")
    alone = phtt.kss(phtt.Panel(y[:, :20], x[:, :, :20]), factor_dim=3, error_type="cluster")
    assert_allclose(fit.tidy()[1:], alone.tidy()[1:], 1e-7, 1e-12)
    assert (fit.df_resid, len(fit.loadings)) == (alone.df_resid, 200)


def test_refusals_name_their_cause():
    y, x, weights, _ = case("weights")
    t, first = np.arange(18)[:, None], np.arange(40) % 17
    gapped, pairs = np.where(t == first, np.nan, y), np.where((t - first) // 2 == 0, y, np.nan)
    panel, age_squared = phtt.Panel(gapped, x), (t - first) ** 2.0
    for call, message in [
        (lambda: phtt.kss(phtt.Panel(pairs, x)), "too few cells for a spline"),
        (lambda: phtt.kss(phtt.Panel(gapped[:3], x[:, :3])), "at least 4 periods"),
        (lambda: phtt.kss(panel, cv=True), "cv=True needs a full panel.* gaps"),
        (lambda: phtt.kss(phtt.Panel(y, x), weights=weights, cv=True), "cv=True .* weights"),
        (lambda: phtt.kss(panel).cv_score, "cv_score needs a full panel"),
        (lambda: phtt.kss(panel, dim_criterion="ABC.IC1"), "needs a full panel"),
        (lambda: phtt.kss(panel, factor_dim=17), "factor_dim=17 is too large"),
        (lambda: phtt.kss(panel, error_type="hac"), "'iid', 'robust' and 'cluster'"),
        (lambda: phtt.kss(panel, clusters=[1] * 40), "at least 2 clusters"),
        (lambda: phtt.kss(panel, weights=-weights), "negative"),
        (
            lambda: phtt.kss(phtt.Panel(gapped, [x[0], age_squared]), additive_effects="time"),
            "'x2' is absorbed by the spline",
        ),
    ]:
        with pytest.raises(phtt.InputError, match=message):
            call()


# Smoothing bias


@pytest.mark.parametrize("form", ["full", "spells", "moments"])
def test_the_summary_remarks_on_smoothing_bias(form):
    def fit_of(link, **options):
        y, x, *_ = designs.smooth(20, 400, link=link)
        panel = phtt.Panel(np.where(designs.spells(20, 400) | (form != "spells"), y, np.nan), x)
        data = phtt.Moments.from_panel(panel) if form == "moments" else panel
        return phtt.kss(data, additive_effects="twoways", **options)

    assert fit_of(0).summary().remarks == []
    fit = fit_of(0.5)
    lighter = fit_of(0.5, spar=fit.spar / 10).params["x1"]
    move = abs(lighter - fit.params["x1"]) / fit.std_errors["x1"]
    (remark,) = fit.summary().remarks
    assert f"moves 'x1' by {move:.1f} standard errors, to {lighter:.4g}" in remark
    assert f"spar={fit.spar / 10:.3g}" in remark
    assert abs(lighter - 1) < abs(fit.params["x1"] - 1)
