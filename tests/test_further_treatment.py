"""Further effects in counterfactual."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phtt
from further import dummies, in_rows, table, with_effects
from studies import effects, heard

MODELS = [
    "unit[t] + period",
    "unit[t] + region^period",
    "unit^season + period[size]",
    "unit + period + age",
    "unit[oil] + trade^period",
]


def study(terms, treated=12, factors=0, noise=0.3, seed=0):
    frame = with_effects(table(24, 60, factors, noise, seed), terms, seed)
    status = (frame.unit < treated) & (frame.period >= 15 + frame.unit % 3)
    return frame.assign(D=1 * status, y=frame.y + 2 * status)


def by_dummies(frame, terms):
    """Each row's outcome less the fit of the untreated rows, or NaN if those leave it open."""
    design, fitted = np.c_[dummies(frame, terms), frame.x1, frame.x2], frame.D == 0
    inverse = np.linalg.pinv(design[fitted], 1e-10)
    determined = abs(design @ inverse @ design[fitted] - design).max(1) < 1e-7
    return (frame.y - design @ inverse @ frame.y[fitted]).where(determined)


@pytest.mark.parametrize("terms", MODELS)
def test_without_factors_it_is_imputation_by_dummies(terms):
    frame = study(terms)
    frame = frame[np.random.default_rng(0).random(len(frame)) > 0.1]
    result = effects(frame, f"y ~ x1 + x2 | {terms}", factor_dim=0, factors_from="untreated")
    assert_allclose(in_rows(result.effects, frame), by_dummies(frame, terms), atol=1e-7)


@pytest.mark.parametrize("terms", MODELS)
def test_the_jackknife_equals_refits(terms):
    frame = study(terms, treated=6).query("unit < 24")
    options = {"factor_dim": 0, "factors_from": "untreated"}
    result, _ = heard(frame, f"y ~ x1 + x2 | {terms}", inference="jackknife", **options)
    rests = (frame[frame.unit != unit] for unit in range(24))
    moves = [by_dummies(rest, terms)[rest.D == 1].mean() for rest in rests]
    assert result.std_error == pytest.approx(np.std(moves) * np.sqrt(23), rel=1e-4)


@pytest.mark.parametrize("source", ["never-treated", "untreated"])
@pytest.mark.parametrize("terms", MODELS)
def test_factors_and_the_effect_are_found(terms, source):
    frame = study(terms, factors=1, noise=0.1, seed=1)
    result, _ = heard(frame, f"y ~ x1 + x2 | {terms}", factors_from=source)
    assert result.factor_dim == 1
    assert abs(result.att - 2) < 3 * result.std_error < 0.3
    assert abs(result.placebo().att) < 0.1
    assert terms in str(result.summary())


@pytest.mark.parametrize("terms", MODELS)
def test_one_treated_unit_gets_the_bootstrap(terms):
    result, _ = heard(study(terms, 1, 1), f"y ~ x1 + x2 | {terms}", factor_dim=1, draws=99)
    assert result.inference == "parametric"
    assert abs(result.att - 2) < 3 * result.std_error < 3


def test_effects_that_the_untreated_cells_leave_open_are_left_out():
    """In the west, no control links the periods before 12 to those after."""
    terms = "unit + region^period"
    frame = study(terms)
    cut = (frame.region == "west") & (
        (frame.period < 12) != (frame.unit % 2 == 0) | (frame.unit < 12)
    )
    frame = frame[~cut | (frame.D == 1)]
    result, said = heard(frame, f"y ~ x1 + x2 | {terms}", factor_dim=0, factors_from="untreated")
    expected = by_dummies(frame, terms)[frame.D == 1]
    assert expected.isna().any()
    assert (result.att, result.cells) == (pytest.approx(expected.mean()), expected.count())
    assert f"left out {expected.isna().sum()} of the {len(expected)} treated cells" in said


def test_a_group_with_one_control_serves_its_treated_unit():
    frame = study("unit + period", treated=30).assign(pair=lambda f: f.unit % 30)
    terms = "unit + pair^period"
    for source in ("never-treated", "untreated"):
        result, _ = heard(frame, f"y ~ 1 | {terms}", factor_dim=0, factors_from=source)
        expected = by_dummies(frame.assign(x1=0, x2=0), terms)[frame.D == 1]
        assert (result.att, result.cells) == (pytest.approx(expected.mean()), len(expected))


def test_a_group_without_controls_takes_all_untreated_cells():
    frame = study("unit + period").assign(group=lambda f: f.unit < 12)
    result, _ = heard(frame, "y ~ x1 + x2 | unit + group^period", factor_dim=0, inference="none")
    assert result.factors_from == "untreated"
    assert result.att == pytest.approx(
        by_dummies(frame, "unit + group^period")[frame.D == 1].mean()
    )


def test_bad_input_is_named():
    frame = study("unit + period")
    for formula, options, message in [
        ("y ~ 1 | unit[t] + period", {"method": "shrunk"}, r"'shrunk' takes no further.*unit\[t\]"),
        ("y ~ 1 | unit + period", {"additive_effects": "twoways"}, "not both"),
        ("y ~ 1 | unit + D^period", {}, "use the treatment"),
        ("y ~ t | unit[t]", {}, "'t' is absorbed"),
    ]:
        with pytest.raises(phtt.InputError, match=message):
            effects(frame, formula, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        same = effects(frame, "y ~ x1", method="shrunk").att
        assert effects(frame, "y ~ x1 | period + unit", method="shrunk").att == same
    blank = frame.assign(age=frame.age.mask((frame.unit == 0) & (frame.period > 20)))
    assert "left out 3 treated cells for a missing" in heard(blank, "y ~ 1 | unit + age")[1]
