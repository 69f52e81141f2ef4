"""Designs in which an effect could be silently wrong, needlessly refused, or misexplained."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import fdtrc

import phtt
import treatment_simulations as simulations
from studies import METHODS, dummy_att, effects, heard, table, treat

both_methods = pytest.mark.parametrize("method", METHODS)


def refusal(data, formula="y ~ x", **options):
    with pytest.raises(phtt.InputError) as caught:
        heard(data, formula, **options)
    return str(caught.value)


# Treated cells that are left out


@both_methods
@pytest.mark.parametrize(
    ("formula", "lost"), [("y ~ some", 72), ("y ~ np.log(positive)", 72), ("y ~ lag(x, -2)", 24)]
)
def test_cells_without_a_regressor_are_counted(method, formula, lost):
    data = table()
    late = (data.unit < 12) & (data.period >= 18)
    data = data.assign(some=data.x.mask(late), positive=np.exp(data.x).mask(late))
    found, said = heard(data, formula, method=method)
    assert f"left out {lost} of the 96 treated cells for a missing regressor" in said
    assert found.cells == 96 - lost
    assert "loses 0" not in said


# Periods that the untreated cells do not link


def replaced_controls(treated=6, onset=12, factors=0, bridges=0):
    """Half of the controls end in period 11. The others start in 12, when outcomes jump by 10."""
    data = table(treated=treated, onset=onset, factors=factors, noise=0.1)
    data["y"] += 10 * (data.period >= 12)
    return data[(data.unit < treated + bridges) | ((data.unit % 2 == 0) == (data.period < 12))]


@both_methods
@pytest.mark.parametrize("source", [None, "never-treated", "untreated"])
def test_unlinked_controls_give_no_effect(method, source):
    said = refusal(replaced_controls(), method=method, factors_from=source)
    assert "no treated cell can be imputed" in said


@both_methods
def test_the_treated_may_link_the_controls(method):
    data = replaced_controls(onset=18)
    found, _ = heard(data, method=method)
    assert found.factors_from == "untreated"
    assert found.att == pytest.approx(2, abs=0.1)
    assert "links" in refusal(data, method=method, factors_from="never-treated")


@both_methods
def test_only_the_linked_cells_count(method):
    found, said = heard(replaced_controls(onset=9), method=method)
    assert found.att == pytest.approx(2, abs=0.15)
    assert "left out 72 of the 90 treated cells" in said
    assert found.imputed.loc[12:, :5].isna().all(axis=None)


@pytest.mark.parametrize(("factor_dim", "bridges"), [(0, 1), (1, 1), (2, 3)])
def test_a_link_that_is_fitted_exactly_is_warned_of(factor_dim, bridges):
    weak, firm = (
        replaced_controls(factors=factor_dim, bridges=k) for k in (bridges, factor_dim + 3)
    )
    assert "too few untreated units link" in heard(weak, factor_dim=factor_dim, draws=49)[1]
    assert "link" not in heard(firm, factor_dim=factor_dim, draws=49)[1]


# Regressors that carry the effect


@both_methods
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lag(y)",
        "y ~ x + lag(y, 3)",
        "y ~ x:lag(y)",
        "y ~ lag(diff(y))",
        "np.log(level) ~ lag(level)",
        "I(level / size) ~ lag(level)",
        "y ~ y.groupby(unit).shift()",
        "y ~ before",
        "y ~ x + after",
        "level ~ np.round(before, 2)",
    ],
)
def test_a_lagged_outcome_is_warned_of_once(method, formula):
    data = table()
    by_unit = data.groupby("unit").y
    data = data.assign(
        level=np.exp(data.y / 9),
        size=1 + data.x**2,
        before=by_unit.shift().fillna(0),
        after=-by_unit.shift(-2),
    )
    assert heard(data, formula, method=method)[1].count("is made from the outcome") == 1


@both_methods
@pytest.mark.parametrize(
    "formula", ["y ~ x + lag(x)", "I(y / size) ~ x + size", "y ~ x + I(unit * period)"]
)
def test_other_regressors_are_not(method, formula):
    data = table()
    assert "outcome" not in heard(data.assign(size=1 + data.x**2), formula, method=method)[1]


# Short units


def four_factors(short, first=25):
    data = table(periods=40, units=80, treated=20, onset=30, factors=4, shift=1.5, seed=5)
    return data[(data.unit >= short) | (data.period >= first)]


@pytest.mark.parametrize("source", ["never-treated", "untreated"])
@pytest.mark.parametrize("short", [1, 3])
def test_a_few_short_units_do_not_cap_the_factors(short, source):
    found, said = heard(four_factors(short), factors_from=source)
    assert (found.factor_dim, list(found.dropped_units)) == (4, list(range(short)))
    assert f"which loses {10 * short} treated cells; a unit needs 6" in said
    assert found.att == heard(four_factors(short), factors_from=source, min_untreated=6)[0].att
    assert np.sqrt(((found.by_unit.estimate - 2) ** 2).mean()) < 0.5
    assert found.average().estimate == found.att


def test_many_short_units_are_kept_with_a_warning():
    found, said = heard(four_factors(8))
    assert (found.factor_dim, len(found.by_unit)) == (3, 20)
    assert "holds the number of factors at 3, though 4" in said
    assert "whatever d_max" in str(found)
    assert heard(four_factors(8), min_untreated=int(said[-1]))[0].factor_dim == 4


def test_factors_that_the_untreated_periods_confuse_are_warned_of():
    design = simulations.Design(80, 40, "smooth", 0, selective=True)
    data = simulations.treated_panel(design, 0).rename(columns={"treated": "D", "x1": "x"})
    assert "barely tell the factors apart" in heard(data)[1]
    assert not heard(four_factors(0))[1]


def drift_warnings(design, draws, **options):
    tables = (simulations.treated_panel(design, seed) for seed in range(draws))
    said = (heard(each.rename(columns={"treated": "D"}), "y ~ x1", **options)[1] for each in tables)
    return sum("drift away" in text or "share a pattern" in text for text in said)


@both_methods
@pytest.mark.parametrize("options", [{}, {"clusters": "cluster"}])
def test_a_drift_that_the_treated_share_is_warned_of(method, options):
    sound = simulations.Design(40, 60, rho=0.7, gaps=0.05, cluster_size=4 if options else 1)
    options = options | {"method": method, "factor_dim": 2}
    assert drift_warnings(sound, 10, **options) == 0
    assert drift_warnings(dataclasses.replace(sound, shared_by_treated=2), 10, **options) >= 7


def test_the_drift_is_tested_by_its_formula():
    verdicts = []
    for seed in range(60):
        data = simulations.treated_panel(simulations.Design(20, shared_by_treated=0.2), seed)
        result, said = heard(data.rename(columns={"treated": "D"}), "y ~ x1", factor_dim=2)
        treated, controls = result.effects.to_numpy()[:20, :20], result.effects.to_numpy()[:, 20:]
        terms = np.column_stack([np.ones(60), result.loadings])
        leverage = np.sum((terms[:20].sum(0) @ np.linalg.pinv(terms[20:])) ** 2)
        inflation = 1 + leverage / 20 * np.mean(controls**2) / np.mean(treated**2)
        sums = treated.cumsum(axis=0)
        spread = np.cov(sums)
        statistic = 20 * np.sum(sums.mean(1) ** 2) / (inflation * np.trace(spread))
        rows = np.trace(spread) ** 2 / np.sum(spread**2)
        verdicts.append(fdtrc(round(rows), round(19 * rows), statistic) < 1e-3)
        assert ("drift away" in said) == verdicts[-1]
    assert 15 < sum(verdicts) < 45


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_unequal_trends_are_a_drift_and_rounding_is_none(scale):
    def said(noise, factor_dim):
        data = table(noise=noise, shift=3)
        return heard(data.assign(y=scale * data.y), factor_dim=factor_dim)[1]

    assert "drift away" in said(0.3, 0)
    assert not said(0.3, 1)
    assert "drift away" not in said(0, 1)


def test_the_summary_says_that_d_is_d_max():
    data = table(periods=40, units=80, onset=30, factors=7)
    assert "that is d_max" in str(effects(data, inference="none"))
    assert "d_max" not in str(effects(data, inference="none", d_max=9))


@both_methods
def test_short_panels_need_no_five_periods(method):
    data = table(periods=5, units=60, treated=24, onset=[1, 3, 4], factors=0)
    found, _ = heard(data, method=method)
    assert found.cells == data.D.sum()
    assert found.att == pytest.approx(2, abs=0.2)
    assert "min_untreated is 5" in refusal(data, method=method, min_untreated=5)
    placebo = heard(table(periods=12, onset=7, factors=0), method=method, factor_dim=0)[0].placebo()
    assert placebo.cells == 36
    assert abs(placebo.estimate) < 0.3


# Few treated units


@pytest.mark.parametrize(
    ("options", "reverses"),
    [({}, False), ({}, True), ({"inference": "jackknife"}, False), ({"method": "shrunk"}, False)],
)
def test_two_treated_units_cover(options, reverses):
    covered = []
    for seed in range(200):
        data = table(periods=16, units=16, treated=2, onset=10, factors=0, seed=seed)
        data["y0"] += (data.unit < 2) * np.random.default_rng(seed + 1000).normal(size=len(data))
        data = treat(data, data.D & (data.period < 16 - reverses)).drop(index=200)
        lower, upper = heard(data, factor_dim=0, draws=39, **options)[0].conf_int()
        covered.append(lower <= 2 <= upper)
    assert np.mean(covered) >= 0.88


@both_methods
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.drop(index=500),
        lambda data: data.drop(index=[3, 20]),
        lambda data: data.sample(frac=0.85, random_state=0),
        lambda data: data[data.period >= data.unit % 7],
        lambda data: data[data.unit < 9],
        lambda data: treat(data, data.D & (data.period < 22)),
    ],
)
def test_one_treated_unit_has_an_error(method, change):
    data, options = table(treated=1), {"method": method, "factor_dim": 1, "draws": 199}
    assert (
        0.5 < heard(change(data), **options)[0].std_error / effects(data, **options).std_error < 2
    )


# Needless refusals


def with_reform(data, where):
    reform = (where & (data.period >= 8)).astype(float)
    return data.assign(reform=reform, y=data.y + 1.5 * reform, state=data.unit // 2)


@pytest.mark.parametrize("unit", [30, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"factors_from": "untreated"},
        {"inference": "parametric", "draws": 49},
        {"method": "shrunk"},
        {"method": "shrunk", "clusters": "state"},
    ],
)
def test_a_dummy_may_move_in_one_unit(unit, options):
    data = table()
    found, said = heard(with_reform(data, data.unit == unit), "y ~ x + reform", **options)
    assert found.att == pytest.approx(2, abs=0.2)
    assert (
        0.5 < found.std_error / heard(data.assign(state=data.unit // 2), **options)[0].std_error < 2
    )
    assert "failed" not in said


def test_a_slope_that_one_unit_lends_to_others_is_warned_of():
    data = table()
    data = data.assign(reform=1.0 * ((data.unit == 30) | (data.unit < 5)) * (data.period >= 20))
    assert "the slope of 'reform' rests on unit 30 alone" in heard(data, "y ~ x + reform")[1]


@pytest.mark.parametrize(
    ("periods", "units", "treated"),
    [(24, 2, 1), (2, 2, 1), (2, 3, 1), (2, 30, 15), (2, 30, 29), (3, 2, 1)],
)
def test_plain_differences_in_differences(periods, units, treated):
    data = table(periods, units, treated, onset=periods * 2 // 3, factors=0)
    found, said = heard(data, "y ~ 1")
    assert found.att == pytest.approx(dummy_att(data, ()))
    assert np.isfinite(found.std_error) or "standard error" in said
    assert found.summary().as_text()
    shrunk = heard(data, "y ~ 1", method="shrunk")[0]
    assert shrunk.cells == found.cells
    if units - treated < 3:  # Of more controls, the noisy ones count less.
        assert shrunk.att == pytest.approx(found.att)


# Messages


@both_methods
def test_absorbed_regressors_can_be_dropped(method):
    data = table().assign(size=lambda t: np.sqrt(t.unit), twice=lambda t: 2 * t.x)
    assert "drop_absorbed=True" in refusal(data, "y ~ size + x", method=method)
    found, said = heard(data, "y ~ size + x + twice", method=method, drop_absorbed=True)
    assert "dropped 'size', 'twice'" in said
    assert_allclose(found.params[["x"]], effects(data, method=method).params)
    assert "Slope of x" in str(found)


@both_methods
def test_a_regressor_that_only_the_treated_identify(method):
    data = table()
    data = with_reform(data, data.unit < 5)
    said = refusal(data, "y ~ x + reform", method=method, factors_from="never-treated")
    assert "never-treated units do not identify the slope of 'reform'" in said
    assert heard(data, "y ~ x + reform", method=method)[0].factors_from == "untreated"


@both_methods
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda t: t.assign(D=1 * (t.unit < 12)), "not mark the treated units throughout"),
        (lambda t: t.assign(D=t.D.where(t.D == 1)), "if blank means untreated"),
        (lambda t: t.assign(y=t.y.where(t.D == 0)), "no treated cell has an outcome"),
        (
            lambda t: t.assign(x=t.x.where(t.D == 0)),
            "no treated cell has a value for every regressor",
        ),
        (lambda t: t.assign(x=t.x.where((t.D == 1) | (t.unit > 11))), "with the outcome and every"),
        (
            lambda t: t.assign(unit="u" + t.unit.astype(str), y=t.y.mask(t.index == 740, 1e200)),
            "u30",
        ),
    ],
)
def test_a_refusal_names_its_cause(method, change, complaint):
    said = refusal(change(table()), method=method, min_untreated=1)
    assert complaint in said
    assert "lower min_untreated" not in said


def test_blank_controls_are_named():
    data = table()
    assert "if blank means untreated" in heard(data.assign(D=data.D.where(data.unit < 30)))[1]


# Any small design


def small_design(seed):
    rng = np.random.default_rng(seed)
    periods, units = rng.integers(2, 10), rng.integers(2, 16)
    data = table(
        periods, units, 0, factors=rng.integers(2), noise=rng.choice([0, 0.3, 0.3]), seed=seed
    )
    onset = np.where(rng.random(units) < rng.random(), rng.integers(0, periods, units), 99)[
        data.unit
    ]
    data = treat(data, (data.period >= onset) & (data.period < onset + rng.choice([2, 99])))
    for column in ("y", "x", "D"):
        data[column] = data[column].mask(rng.random(len(data)) < rng.choice([0, 0, 0.1, 0.4]))
    options = {
        "method": rng.choice(METHODS),
        "factor_dim": rng.choice([None, None, 0, 1]),
        "factors_from": rng.choice([None, None, "untreated", "never-treated"]),
        "inference": rng.choice([None, None, None, "jackknife", "parametric"]),
        "clusters": rng.choice([None, None, "state"]),
        "weights": rng.choice([None, "w"]),
        "drop_absorbed": bool(rng.integers(2)),
    }
    if options["method"] == "least-squares":
        options["additive_effects"] = rng.choice(
            ["twoways", "twoways", "individual", "time", "none"]
        )
    return (
        data.assign(state=data.unit // 2, w=1.0 + data.unit),
        rng.choice(["y ~ 1", "y ~ x"]),
        options,
    )


@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
@pytest.mark.parametrize(
    "seeds", [range(400), pytest.param(range(400, 8000), marks=pytest.mark.release)]
)
def test_every_cell_is_used_or_counted(seeds):
    results = 0
    for seed in seeds:
        data, formula, options = small_design(seed)
        try:
            found, said = heard(data, formula, draws=19, **options)
            text = str(found)
        except phtt.InputError as error:
            found, said = None, str(error)
        assert not re.search("max_iteration|joint_intercept|starts", said), seed
        if found is None:
            continue
        results += 1
        lost = sum(map(int, re.findall(r"(?:left out|loses) (\d+)", said)))
        assert found.cells + lost == ((data.D == 1) & data.y.notna()).sum(), seed
        assert np.isfinite(found.att), seed
        assert np.isfinite(found.std_error) or "standard error" in said, seed
        assert "nan" not in text, seed
        pd.testing.assert_frame_equal(found.by_group("unit"), found.by_unit, check_index_type=False)
    assert results > len(seeds) / 3
