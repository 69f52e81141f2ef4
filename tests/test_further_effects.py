"""Effects after a formula's bar: the estimates, against references and regressions on dummies."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from further import (
    INDEX,
    dummies,
    eup,
    in_rows,
    quiet_eup,
    residuals_on,
    table,
    tangent,
    with_effects,
)
from panels import DATA, spells

CASES = json.loads((DATA / "further_effects.json").read_text())
TERMS = [
    *("unit", "period", "unit[t]", "unit[oil]", "unit[[oil]]", "unit^season", "unit^era"),
    *("region^period", "sector^period", "region^sector^period", "period[size]", "period[[size]]"),
    *("age", "trade^period", "region^era", "sector", "season", "unit^trade"),
]
MODELS = [
    "unit[t] + period",
    "unit[t] + region^period",
    "unit^season + period[size]",
    "unit + region^period + sector^period",
    "unit[oil] + region^period + age",
    "unit[[oil]] + period[[size]] + age",
]


@pytest.mark.filterwarnings("ignore::phtt.InferenceWarning")
@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_the_reference_figures(case, cigar):
    frame = cigar.assign(i=pd.factorize(cigar.state)[0], t=cigar.year - cigar.year.min())
    index, options = ("state", "year"), {name: case[name] for name in ("factor_dim", "weights")}
    fit = phtt.eup(case["formula"], frame.query(case["keep"]), index=index, **options)
    clustered, slopes = fit.inference("cluster"), np.eye(len(fit.params))[1:]
    assert (fit.nobs, fit.df_resid) == (case["cells"], case["df"])
    for name, found in {
        "ssr": fit.ssr,
        "beta": fit.params[1:],
        "se_iid": fit.std_errors[1:],
        "se_cluster": clustered.std_errors[1:],
        "se_two_way": fit.inference(clusters=index).std_errors[1:],
        "wald": clustered.wald_test(slopes).statistic,
        "sum": clustered.t_test(slopes.sum(0)).iloc[0, :2],
    }.items():
        assert_allclose(found, case[name], rtol=1e-6, err_msg=name)


def drawn(seed, factors=0):
    """A table with or without gaps and weights, long or wide, and some terms."""
    rng = np.random.default_rng(seed)
    shape = (
        [(14, 26), (27, 24)][rng.integers(2)] if factors == 0 else [(30, 44), (44, 36)][seed % 2]
    )
    effects = " + ".join(rng.choice(TERMS, rng.integers(1, 5), replace=False))
    frame = with_effects(table(*shape, factors, seed=seed), effects, seed)
    seen = [
        np.ones(len(frame), bool),
        rng.random(len(frame)) > 0.2,
        spells(shape, seed, shortest=1 + 15 * factors).T.ravel(),
    ][rng.integers(3)]
    return (
        frame[seen].sample(frac=1, random_state=seed),
        effects,
        "w" if rng.random() < 0.4 else None,
    )


def check_against_dummies(seed):
    frame, effects, weights = drawn(seed)
    fit = quiet_eup(frame, effects, factor_dim=0, weights=weights, error_type="cluster")
    assert fit.converged
    frame = frame[~frame.unit.isin(fit.dropped_units)]
    w = frame.w / frame.w.mean() if weights else np.ones(len(frame))
    design = np.c_[np.ones(len(frame)), dummies(frame, effects)]
    y, *x = residuals_on(design, frame[["y", "x1", "x2"]], w).T
    x = np.transpose(x)
    slopes = np.linalg.lstsq(x, y, rcond=None)[0]
    e = y - x @ slopes
    assert_allclose(fit.params[1:], slopes, rtol=1e-7, err_msg=effects)
    assert_allclose(in_rows(fit.resids, frame) * np.sqrt(w), e, atol=1e-6, err_msg=effects)

    # As with two-way effects alone, the constant counts once more for each side that has levels.
    sides = {"none": [], "individual": ["unit"], "time": ["period"], "twoways": list(INDEX)}
    plain = [dummies(frame, side) for side in sides[fit.additive_effects]]
    twice = 1 + sum(each.shape[1] for each in plain)
    twice -= np.linalg.matrix_rank(np.hstack([design[:, :1], *plain]))
    df = len(frame) - np.linalg.matrix_rank(design, 1e-8) - 2 - twice
    assert fit.df_resid == df, effects
    totals = np.linalg.solve(x.T @ x, (x.T * e) @ dummies(frame, "unit"))
    assert_allclose(fit.cov.iloc[1:, 1:], totals @ totals.T * len(frame) / df, rtol=1e-6)


# In the last three, a unit of a long panel lacks a season.
@pytest.mark.parametrize("seed", [*range(80), 246, 315, 1825])
def test_without_factors_it_is_a_regression_on_dummies(seed):
    check_against_dummies(seed)


@pytest.mark.release
def test_many_more_regressions_on_dummies():
    for seed in range(80, 1500):
        check_against_dummies(seed)


@pytest.mark.parametrize("seed", range(24))
def test_with_factors_the_residuals_are_orthogonal_to_every_move(seed):
    frame, effects, weights = drawn(seed, factors=1)
    fit = quiet_eup(frame, effects, factor_dim=1, weights=weights)
    frame = frame[~frame.unit.isin(fit.dropped_units) & ~frame.period.isin(fit.dropped_periods)]
    if "shrunk fit" in str(fit.summary()):  # Least squares' own factors are then not shown.
        pytest.skip("the drawn panel does not pin down its gaps")
    w = frame.w / frame.w.mean() if weights else np.ones(len(frame))
    design = np.c_[np.ones(len(frame)), dummies(frame, effects), tangent(frame, fit)]
    e = in_rows(fit.resids, frame)
    assert abs(np.c_[design, frame.x1, frame.x2].T @ (w * e)).max() < 1e-5, effects
    z = residuals_on(design, frame[["x1", "x2"]], w)
    assert_allclose(fit.cov.iloc[1:, 1:], fit.sigma2 * np.linalg.inv(z.T @ z), rtol=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("shape", [(30, 48), (50, 36)])
@pytest.mark.parametrize("effects", MODELS)
def test_data_without_noise_is_recovered_in_every_cell(effects, shape, gaps):
    whole = with_effects(table(*shape, factors=2, noise=1e-4), effects)
    seen = np.random.default_rng(0).random(len(whole)) > 0.15 * gaps
    fit = eup(whole[seen], effects, factor_dim=2)
    assert_allclose(fit.params[1:], [1, 2], atol=1e-4)
    for shrink in (True, False):
        assert_allclose(fit.predict(whole, shrink=shrink), whole.y, atol=2e-3)


@pytest.mark.parametrize("effects", MODELS[:4])
@pytest.mark.parametrize("shape", [(16, 30), (30, 24)])
def test_projecting_equals_estimating_jointly(effects, shape, force_form):
    frame = with_effects(table(*shape, factors=2), effects)
    projected = eup(frame, effects, factor_dim=2)
    force_form("general")
    joint = eup(frame, effects, factor_dim=2)
    assert joint.df_resid == projected.df_resid
    for name in ("params", "cov", "factors", "loadings", "individual_effects", "time_effects"):
        assert_allclose(getattr(joint, name), getattr(projected, name), atol=2e-4, err_msg=name)
    for name, values in projected.further_effects.items():
        assert_allclose(joint.further_effects[name], values, atol=1e-5, err_msg=name)
    for error_type in (2, 3, 4, 5, 6, 7, "cluster", "driscoll-kraay"):
        ours, theirs = joint.inference(error_type), projected.inference(error_type)
        assert_allclose(ours.tidy().iloc[:, :2], theirs.tidy().iloc[:, :2], atol=1e-6)


@pytest.mark.parametrize("error_type", [2, 3, 4, 5, 6, 7, 8, "cluster", "driscoll-kraay"])
def test_each_error_type_is_that_of_the_projected_panel(error_type):
    effects = "unit[t] + region^period"
    frame = with_effects(table(16, 30, factors=2), effects)
    within = residuals_on(dummies(frame, effects), frame[["y", "x1", "x2"]], np.ones(len(frame)))
    y, *x = within.T.reshape(3, 30, 16).transpose(0, 2, 1)
    plain = phtt.eup(phtt.Panel(y, x, intercept=False), factor_dim=2)
    expected = plain.inference(error_type, small_sample=False)
    found = eup(frame, effects, factor_dim=2).inference(error_type, small_sample=False)
    assert_allclose(found.params[1:], expected.params, rtol=1e-7)
    assert_allclose(found.cov.iloc[1:, 1:], expected.cov, rtol=1e-6)


def test_the_correction_for_dynamics_projects_on_the_trend():
    frame = with_effects(table(16, 30), "unit[t]")
    fit = eup(frame, "unit[t]", "x1", factor_dim=0)
    h = np.c_[np.ones(16), np.arange(16)]
    x = literal.annihilator(h) @ frame.x1.to_numpy().reshape(30, 16).T
    bands = (np.eye(16) - literal.annihilator(h)) * (np.eye(16, k=1) + np.eye(16, k=2))
    bias = (bands * (fit.resids.to_numpy() @ x.T)).sum() / (x**2).sum()
    assert fit.inference(dynamic_lags=2).params.x1 == pytest.approx(fit.params.x1 + bias)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("shape", [(50, 120), (120, 60)])
@pytest.mark.parametrize("effects", [*MODELS[:2], MODELS[4]])
def test_the_number_of_factors_is_found(effects, shape, gaps):
    frame = with_effects(table(*shape, factors=2), effects)
    frame = frame[spells(shape, shortest=25).T.ravel()] if gaps else frame
    fit = quiet_eup(frame, effects)
    assert fit.factor_dim == 2
    criteria = phtt.opt_dim(fit)
    assert (criteria.dims["IC1"], criteria.dims["ER"]) == (2, 2)
    assert "KSS.C" in criteria.unavailable
    assert_allclose(
        fit.by_dimension(2).params.iloc[0], quiet_eup(frame, effects, factor_dim=0).params
    )


def test_the_criteria_count_only_what_the_effects_leave():
    effects = "unit[t] + region^period"
    frame = with_effects(table(20, 40, factors=2), effects)
    fit = eup(frame, effects, factor_dim=2)
    w = (fit.resids + fit.factor_structure).to_numpy()
    t, n = 20 - 1, 40 - 2
    rest = (np.linalg.svd(w, compute_uv=False)[::-1] ** 2).cumsum()[::-1][:5] / (n * t)
    expected = np.log(rest) + np.arange(5) * (n + t) / (n * t) * np.log(n * t / (n + t))
    assert_allclose(phtt.opt_dim(fit, "IC1", d_max=4).curves["IC1"], expected, rtol=1e-8)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("effects", [*MODELS, "unit[[oil]]", "unit^first + period"])
def test_the_jackknife_equals_refits(effects, gaps):
    """Without the first period, the season `first` has no cell."""
    frame = table(13, 21, factors=1, noise=0.3).assign(first=lambda f: f.period == 0)
    frame = with_effects(frame, effects)
    frame = frame[np.random.default_rng(1).random(len(frame)) > 0.05 * gaps]
    fit = quiet_eup(frame, effects, factor_dim=1)
    errors = []
    for side in INDEX:
        refits = [
            quiet_eup(frame[frame[side] != each], effects, factor_dim=1).params[1:]
            for each in frame[side].unique()
        ]
        moves = np.array(refits) - fit.params[1:].to_numpy()
        errors.append(np.sqrt((moves**2).sum(0) * (len(moves) - 1) / len(moves)))
    assert_allclose(fit.jackknife().std_errors, np.max(errors, 0), rtol=1e-3)


def test_prewhitening_transforms_the_known_factors():
    effects = "unit[oil] + region^period"
    frame = table(30, 30, factors=1)
    frame["y"] += frame.groupby("unit").x2.shift(1).fillna(0)
    frame = with_effects(frame, effects)
    found = eup(frame, effects, "x1", factor_dim=1).jackknife(ar1=True)
    names = ["y", "x1", "oil"]
    white = frame.assign(**(frame[names] - found.rho * frame.groupby("unit")[names].shift(1)))
    assert abs(found.rho) > 0.1
    assert_allclose(found.params, eup(white.dropna(), effects, "x1", factor_dim=1).params[1:])


@pytest.mark.parametrize("effects", [MODELS[1], MODELS[4]])
def test_the_bootstrap_is_near_the_clustered_errors_on_any_number_of_threads(effects):
    frame = with_effects(table(25, 90, factors=1), effects)
    fit = eup(frame, effects, factor_dim=1, error_type="cluster")
    draws = fit.bootstrap(150, n_threads=2)
    assert_allclose(draws.std_errors[1:], fit.std_errors[1:], rtol=0.25)
    assert draws.draws[:9].equals(fit.bootstrap(9, n_threads=1).draws)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_large_panel_has_the_same_bits_on_any_number_of_threads(gaps):
    frame = table(40, 1500, factors=2)
    frame = frame[spells((40, 1500), shortest=10).T.ravel()] if gaps else frame
    effects = "unit[t] + region^period" + " + age" * gaps
    one, three = (quiet_eup(frame, effects, factor_dim=2, n_threads=n) for n in (1, 3))
    assert one.params.equals(three.params)
    assert one.predict().equals(three.predict())


def test_the_counted_degrees_of_freedom_of_a_large_model_are_those_of_its_structure():
    """Its 8,000 effects of groups are too many for the exact rank."""
    frame = table(40, 1200).assign(a=lambda f: f.unit % 100, b=lambda f: f.unit // 12)
    fit = quiet_eup(frame.iloc[1:], "unit + a^period + b^period", factor_dim=0)
    groups = frame[frame.period == 0]
    q = np.linalg.matrix_rank(dummies(groups, "a + b"))
    assert fit.df_resid == len(frame) - 1 - (1200 + 40 * q - q) - 2 - 2


def test_the_shrunk_fit_is_the_literal_one():
    effects = "unit[t] + region^period"
    whole = with_effects(table(20, 60, factors=1, noise=0.5), effects)
    seen = spells((20, 60), shortest=6)
    fit = quiet_eup(whole[seen.T.ravel()], effects, factor_dim=1)
    part = (whole[["x1", "x2"]] @ fit.params[1:]).to_numpy().reshape(60, 20).T
    w = np.where(seen, whole.y.to_numpy().reshape(60, 20).T - part, np.nan)
    h, z = np.c_[np.ones(20), np.arange(20) / 20], dummies(whole[whole.period == 0], "region")
    found = fit.predict(whole).to_numpy().reshape(60, 20).T - part
    assert_allclose(found[~seen], literal.shrunk_with_known(w, 1, h, z)[~seen], atol=0.01)


def test_debias_and_the_specification_tests_take_further_effects():
    effects = "unit[t] + region^period"
    none, some = (with_effects(table(24, 45, factors=d), effects) for d in (0, 1))
    assert not phtt.check_specif(eup(none, effects, factor_dim=0), draws=99).reject
    within, fit = (eup(some, effects, factor_dim=d) for d in (0, 1))
    assert phtt.check_specif(within, draws=99).reject
    assert phtt.check_specif(within, fit).reject
    assert_allclose(fit.debias().params, [1, 2], atol=0.1)
    with pytest.raises(phtt.InputError, match="same further effects"):
        phtt.check_specif(eup(some, "unit + period", factor_dim=0), fit)


def test_without_factors_a_large_intercept_is_no_sign_of_divergence():
    """Trends without levels are extrapolated from the years 63 to 92 back to year 0."""
    cigar = phtt.datasets.cigar()
    fit = phtt.eup("sales ~ price | state[[year]]", cigar, index=("state", "year"), factor_dim=0)
    trends = pd.get_dummies(cigar.state).mul(cigar.year, axis=0)
    design = np.column_stack([np.ones(len(cigar)), cigar.price, trends])
    assert_allclose(fit.params, np.linalg.lstsq(design, cigar.sales, rcond=None)[0][:2], rtol=1e-8)
    assert not fit.warnings
