"""Long tables, formulas, periods and predictions."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import phtt
from panels import CIGAR, DIFFERENCES, INDEX, LEVELS, draw, long_frame

KEYS = ("unit", "period")


@pytest.fixture
def frame():
    return long_frame(*draw(12, 15, smooth=True))


def eup(formula, data, **options):
    return phtt.eup(
        formula, data, **{"index": KEYS, "factor_dim": 1, "joint_intercept": False} | options
    )


def test_the_papers_differenced_model_is_one_formula(cigar):
    fit = phtt.eup(
        DIFFERENCES, cigar.sample(frac=1, random_state=0), index=INDEX, dim_criterion="PC3"
    )
    assert_allclose(
        fit.params, CIGAR["eup_differences_pc3"]["error_types"]["1"]["slopes"], rtol=1e-6
    )
    assert (fit.df_resid, fit.factors.index[0], fit.loadings.index.name) == (957, 64, "state")


@pytest.mark.parametrize("gaps", [False, True])
def test_containers_and_row_order_change_nothing(frame, gaps):
    frame = frame.sample(frac=0.85 if gaps else 1, random_state=1)
    before = frame.copy()
    expected = eup("y ~ x1 + x2", frame.sort_index()).resids
    polars = pl.DataFrame({name: frame[name].to_numpy() for name in frame})
    for data in (frame, polars, polars.lazy(), frame.to_dict("list"), frame.convert_dtypes()):
        assert_array_equal(eup("y ~ x1 + x2", data).resids, expected)
    assert_frame_equal(eup("y ~ x1 + x2", frame.set_index([*KEYS]), index=None).resids, expected)
    assert_frame_equal(frame, before)


def test_absent_rows_nan_and_null_are_the_same_gap(frame):
    expected = eup("y ~ x1", frame.drop(index=[3, 50])).params
    holed = frame.assign(x1=frame.x1.drop(index=3), y=frame.y.drop(index=50))
    polars = pl.DataFrame({name: holed[name].to_numpy() for name in holed})
    for data in (holed, holed.convert_dtypes(), polars, polars.fill_nan(None)):
        assert_allclose(eup("y ~ x1", data).params, expected, rtol=1e-12)


def test_terms_equal_columns_made_by_hand(frame):
    rng = np.random.default_rng(0)
    frame = frame.assign(g=rng.choice([*"abc"], len(frame)), **{"prix réel": np.exp(frame.x1)})
    frame.loc[7, "g"] = None
    fit = eup("y ~ log(`prix réel`) * x2 + I(x2**2) + g", frame)
    known = np.where(frame.g.isna(), np.nan, 1)
    by_hand = frame.assign(
        a=frame.x2**2, b=(frame.g == "b") / known, c=(frame.g == "c") / known, d=frame.x1 * frame.x2
    )
    assert_allclose(fit.params, eup("y ~ x1 + x2 + a + b + c + d", by_hand).params, rtol=1e-7)
    assert list(fit.params.index[-3:-1]) == ["g[T.b]", "g[T.c]"]


def test_lags_stay_within_units_and_respect_gaps(frame):
    frame = frame.drop(index=[40, 77]).sample(frac=1, random_state=0)
    wide = frame.pivot(index="period", columns="unit")
    by_hand = phtt.Panel(wide.y[2:], [wide.x1.shift(2)[2:], wide.x2.diff()[2:]])
    expected = phtt.eup(by_hand, factor_dim=1, joint_intercept=False)
    assert_allclose(eup("y ~ lag(x1, 2) + diff(x2)", frame).resids, expected.resids, atol=1e-10)


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
PERIODS = {
    "floats": np.arange(12) / 12 + 2000,
    "numbers as text": [str(t) for t in range(5, 17)],
    "month ends": pd.date_range("2001-01-31", periods=12, freq="ME"),
    "business days": pd.bdate_range("2001-01-01", periods=12),
    "zoned": pd.date_range("2021-03-22", periods=12, tz="Europe/Paris"),
    "dates": [datetime.date(1995 + t, 1, 1) for t in range(12)],
    "pandas periods": pd.period_range("1999Q3", periods=12, freq="Q"),
    "ordered": pd.Categorical(MONTHS, MONTHS, ordered=True),
    "ISO dates": [f"2001-{t:02}-01" for t in range(1, 13)],
    "quarters": [f"Q{t % 4 + 1} {1999 + t // 4}" for t in range(12)],
}


@pytest.mark.parametrize("labels", PERIODS.values(), ids=PERIODS)
def test_periods_are_put_in_time_order(frame, labels):
    expected = phtt.kss("y ~ lag(x1)", frame, index=KEYS, factor_dim=2)
    labelled = frame.assign(period=pd.Index(labels)[frame.period]).sample(frac=1, random_state=0)
    fit = phtt.kss("y ~ lag(x1)", labelled, index=KEYS, factor_dim=2)
    assert_allclose(fit.params, expected.params, rtol=1e-12)
    assert list(fit.factors.index) == list(labels)[1:]


ORDER_MATTERS = [
    lambda data: phtt.kss("y ~ x1", data, index=KEYS),
    lambda data: eup("y ~ lag(x1)", data),
    lambda data: eup("y ~ x1", data, error_type="hac"),
]


@pytest.mark.parametrize("call", ORDER_MATTERS)
def test_other_text_and_uneven_steps_matter_only_with_order(frame, call):
    text, uneven = frame.assign(period=np.array(MONTHS)[frame.period]), frame[frame.period != 4]
    assert_allclose(eup("y ~ x1", text).params, eup("y ~ x1", frame).params)
    assert eup("y ~ x1", uneven, error_type="cluster").converged
    with pytest.raises(phtt.InputError, match="time order.*ordered categorical"):
        call(text)
    if call is ORDER_MATTERS[0]:  # kss uses the steps as they are.
        assert call(uneven).warnings == ()
        return
    with pytest.warns(phtt.DataWarning) as caught:  # A lag also loses period 5.
        call(uneven)
    assert "uneven: see the step from 3 to 5" in str(caught[0].message)


def test_ways_to_give_weights(frame):
    frame = frame.assign(w=1 + frame.x2**2).sample(frac=1, random_state=0)
    wide = frame.pivot(index="period", columns="unit")
    expected = phtt.eup(
        phtt.Panel(wide.y, [wide.x1], weights=wide.w), factor_dim=1, joint_intercept=False
    )
    for weights in (
        "w",
        frame.w,
        frame.w.sort_index(),
        frame.w.to_numpy(),
        wide.w,
        wide.w.to_numpy(),
    ):
        assert_allclose(eup("y ~ x1", frame, weights=weights).params, expected.params, rtol=1e-12)


def test_predict_imputes_outcomes_but_not_regressors(frame):
    frame.loc[20, "y"] = frame.loc[40, "x1"] = np.nan
    fit = eup("y ~ x1", frame, additive_effects="twoways")
    x = frame.pivot(index="period", columns="unit", values="x1")
    expected = (
        fit.params.Intercept + fit.params.x1 * x + fit.individual_effects + fit.factor_structure
    ).add(fit.time_effects, axis=0)
    assert_frame_equal(fit.predict(shrink=False), expected)
    assert (fit.predict().isna().sum().sum(), fit.fitted_values.isna().sum().sum()) == (1, 2)


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
def test_what_if_values_come_in_the_rows_order(cigar, estimator):
    fit = estimator(LEVELS, cigar, index=INDEX, additive_effects="twoways", factor_dim=2)
    rows = cigar.drop(columns="sales").sample(50, replace=True, random_state=0)
    now = fit.to_frame().fitted.loc[list(zip(rows.state, rows.year, strict=True))].to_numpy()
    dearer = rows.assign(price=2 * rows.price)
    assert fit.predict(dearer).index.equals(rows.index)
    for data in (dearer, dearer.set_index([*INDEX]), pl.DataFrame(dearer.to_dict("list"))):
        assert_allclose(fit.predict(data), now + np.log(2) * fit.params.iloc[1])
    with pytest.raises(phtt.InputError, match="does not know the unit 2"):
        fit.predict(rows.assign(state=2))


def test_predictions_reuse_the_fitted_transformations(frame):
    frame["g"] = np.random.default_rng(0).choice([*"abc"], len(frame))
    fit = eup("y ~ scale(x1) + g + lag(x2)", frame)
    part = frame[(frame.unit < 2) & (frame.period < 3)]
    expected = fit.predict().stack().reindex(list(zip(part.period, part.unit, strict=True)))
    assert_allclose(fit.predict(part), expected)
    with pytest.raises(phtt.InputError, match="has not seen: 'z'"):
        fit.predict(part.assign(g="z"))


def test_predictions_for_new_matrices():
    y, x = draw()
    by_panel = phtt.eup(phtt.Panel(y, x))
    by_formula = phtt.eup("y ~ x1 + x2", {"y": y, "x1": x[0], "x2": x[1]})
    new = {"x2": x[1], "x1": x[0] + 1}
    for fit, data in [
        (by_panel, new),
        (by_panel, [x[0] + 1, x[1]]),
        (by_formula, new),
        (by_formula, phtt.Panel(y, new)),
    ]:
        assert_allclose(fit.predict(data), fit.fitted_values + fit.params.x1)
    with pytest.raises(phtt.InputError, match="shape"):
        by_panel.predict(x[:, 1:])


def test_to_frame_adds_up(frame):
    frame = frame.drop(index=[5, 60]).set_index([*KEYS]).sort_index()
    fit = eup("y ~ x1", frame, index=None, additive_effects="twoways")
    table = fit.to_frame()
    assert table.index.equals(frame.index)
    assert table.index.names == frame.index.names
    assert_allclose(table.fitted + table.residual, frame.y)
    effects = table[["individual_effect", "time_effect", "factor_structure"]].sum(axis=1)
    assert_allclose(table.fitted, fit.params.Intercept + fit.params.x1 * frame.x1 + effects)
