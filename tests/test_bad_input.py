"""Each mistake gets an error that names its cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import draw, long_frame

KEYS = ("unit", "period")
Y, X = draw(12, 15)
FRAME = long_frame(Y, X)


def with_cell(column, value):
    """Row 20 is unit 5, period 1."""
    return FRAME.assign(**{column: FRAME[column].mask(FRAME.index == 20, value)})


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ x1", pd.concat([FRAME, FRAME[20:21]]), {}, "unit 5, period 1 is repeated"),
        ("y ~ x1", with_cell("x1", np.inf), {}, "'x1' is infinite at unit 5, period 1"),
        ("y ~ log(abs(x1))", with_cell("x1", 0), {}, r"log\(abs\(x1\)\)' is infinite at unit 5"),
        ("log(y + 99) ~ x1", with_cell("y", -100), {}, "undefined .* unit 5, period 1.*negative"),
        (
            "y ~ x1",
            FRAME.assign(x1=FRAME.x1.map(lambda v: f"{v:.2f}".replace(".", ","))),
            {},
            "'x1' holds numbers stored as text",
        ),
        (
            "y ~ x1",
            FRAME.assign(x1=FRAME.x1.astype(object).mask(FRAME.index == 2, "n/a")),
            {},
            "stored as text.*'n/a'",
        ),
        (
            "y ~ x1",
            FRAME.assign(x1=FRAME.x1.astype(str).astype("category")),
            {},
            "'x1' holds numbers stored as text",
        ),
        ("y ~ x1", with_cell("unit", np.nan), {}, "unit column 'unit' is missing"),
        ("y ~ x3", FRAME, {}, "'x3' is not in the data"),
        ("y ~ x1 +", FRAME, {}, "cannot read the formula"),
        ("y ~ x1 | unit", FRAME, {"additive_effects": "none"}, "not both"),
        ("y ~ x1.shift(1)", FRAME, {}, "across units"),
        ("y ~ x1 + x2 + I(x1 - x2)", FRAME, {}, "collinear with 'x1', 'x2'"),
        (
            "y ~ x1 + unit",
            FRAME,
            {"additive_effects": "individual"},
            "'unit' does not vary over time",
        ),
        ("y ~ x1 + period", FRAME, {"additive_effects": "time"}, "'period' does not vary across"),
        ("y ~ x1", FRAME.assign(y=0.1), {}, "'y' is constant"),
        ("y ~ x1", FRAME, {"factor_dim": 7}, "factor_dim=7 is too large.*at most 6"),
        ("y ~ x1", FRAME, {"d_max": 99}, "d_max=99 is too large"),
        ("y ~ x1", FRAME[FRAME.unit == 0], {}, "at least 2 units"),
        ("y ~ x1", FRAME[FRAME.period == 0], {}, "at least 2 periods"),
        ("y ~ x1", FRAME[:0], {}, "no rows"),
        (
            "y ~ x1",
            FRAME,
            {"additive_effects": "twoway"},
            "'none', 'individual', 'time', 'twoways'",
        ),
        ("y ~ x1", FRAME, {"dim_criterion": "PC4"}, "'PC1', 'PC2'"),
        ("y ~ x1", FRAME, {"restrict_mode": "factor"}, "'factors', 'loadings'"),
        ("y ~ x1", FRAME, {"index": None}, r"index=\(unit, period\)"),
    ],
)
def test_both_estimators(estimator, formula, data, options, message):
    with pytest.raises(phtt.InputError, match=message):
        estimator(formula, data, **{"index": KEYS} | options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: phtt.kss("y ~ x1 + I(unit * period)", FRAME, index=KEYS),
            "period\\)' is absorbed by the spline",
        ),
        (lambda: phtt.kss(phtt.Panel(Y[:3])), "at least 4 periods"),
        (
            lambda: phtt.eup(
                "y ~ x1", FRAME.assign(w=with_cell("unit", -1).unit), index=KEYS, weights="w"
            ),
            "negative.*unit 5, period 1",
        ),
        (lambda: phtt.eup(phtt.Panel(Y, X), weights=0 * Y), "no cell has .* positive weight"),
        (
            lambda: phtt.eup(phtt.Panel(np.where(np.eye(12, 15), Y, np.nan)), factor_dim=1),
            "factor_dim=1 is too large",
        ),
        (lambda: phtt.Panel(Y, {"price": X[0].T}), "'price' is 15 x 12 but 'y' is 12 x 15"),
        (
            lambda: phtt.Panel(pd.DataFrame(Y), [pd.DataFrame(X[0])[::-1]]),
            "period labels of 'x1' differ",
        ),
        (lambda: phtt.Panel(Y, units=range(14)), "14 labels"),
        (lambda: phtt.Panel(Y.ravel()), "must be a matrix"),
        (lambda: phtt.opt_dim(Y, "PC"), "'PC1', 'PC2'"),
    ],
)
def test_other_mistakes(call, message):
    with pytest.raises(phtt.InputError, match=message):
        call()


def test_a_wrong_period_column_is_refused_before_the_grid_is_made():
    rows = np.arange(300_000)
    with pytest.raises(phtt.InputError, match="is 'period' really the period column"):
        phtt.eup("y ~ 1", pd.DataFrame({"unit": rows // 2, "period": rows, "y": 1.0}), index=KEYS)


@pytest.mark.parametrize("twin", ["U3", "u3 ", "u\N{FULLWIDTH DIGIT THREE}"])
@pytest.mark.filterwarnings("ignore:.*in pure noise:phtt.InferenceWarning")
def test_labels_that_look_alike_warn(twin):
    frame = FRAME.assign(unit=("u" + FRAME.unit.astype(str)).replace("u4", twin))
    with pytest.warns(phtt.DataWarning, match="differ only in spaces, letter case"):
        phtt.eup("y ~ x1", frame, index=KEYS)


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
def test_an_exact_fit_is_returned_with_a_warning(estimator):
    with pytest.warns(phtt.InferenceWarning, match="inference is void"):
        fit = estimator(phtt.Panel(1 + 2 * X[0], X))
    assert_allclose(fit.params, [1, 2, 0], atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*in pure noise:phtt.InferenceWarning")
def test_any_kind_of_number_works():
    y, x = np.round(10 * Y), np.round(10 * X[0])
    expected = phtt.eup(phtt.Panel(y, [x])).params
    frozen = x.copy()
    frozen.flags.writeable = False
    strided = np.repeat(x[::-1], 2, axis=1)[::-1, ::2]
    for same in (
        x.astype(np.int16),
        x.astype(np.float32),
        x.astype(">f8"),
        x.tolist(),
        pd.DataFrame(x).astype("Int64"),
        frozen,
        strided,
    ):
        assert_allclose(phtt.eup(phtt.Panel(y, [same])).params, expected, rtol=1e-12)


def test_a_criterion_that_a_small_panel_cannot_give_leaves_the_others():
    result = phtt.opt_dim(Y[:3, :5])
    assert "6 periods" in result.unavailable["ED"]
    assert "PC1" in result.dims
    assert "ED is unavailable" in repr(result)
