"""A formula reads new data as it read the fitted data, or says why it cannot."""

import dask.dataframe as dd
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phtt
from stored import edit_note, reloaded
from terms import D, eup

pytestmark = pytest.mark.one_build

TIMES = pd.Series(pd.Timestamp("2021-03-20") + pd.to_timedelta(D.index**2 % 499, "h"))
PARIS = TIMES.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris").dt.as_unit("ms")


@pytest.mark.parametrize(
    "form",
    [
        lambda day: day.dt.tz_convert("UTC"),
        lambda day: day.dt.tz_convert("Asia/Tokyo").dt.as_unit("ns"),
        lambda day: day.dt.as_unit("s"),
        lambda day: day.dt.tz_localize(None),
        lambda day: day.map(pd.Timestamp.isoformat),  # With two offsets, as a CSV file has them.
        lambda day: day.dt.tz_convert("UTC").astype("category"),
    ],
)
def test_new_dates_get_the_fitted_zone_and_resolution(form, path):
    terms = "day.dt.hour.abs() + I(day.dt.dayofweek >= 5) + I(day.astype('int64') % 7e6)"
    data = D.assign(day=PARIS, wait=PARIS - PARIS.min())
    fit = eup(f"y ~ {terms} + wait.astype('int64')", data)
    new = data.assign(day=form(data.day), wait=data.wait.dt.as_unit("us"))
    for each in (fit, reloaded(fit, path)):
        assert_allclose(each.predict(new), fit.to_frame().fitted)
        assert_allclose(each.apply(new).resids, fit.resids, atol=1e-6)
    with pytest.raises(phtt.InputError, match="'day' held dates in Europe/Paris"):
        fit.predict(data.assign(day=D.x))


DAYS = TIMES.dt.normalize()


@pytest.mark.parametrize(
    ("fitted", "term", "others"),
    [
        (DAYS.dt.date, "day.isin(days)", [DAYS, DAYS.astype(str)]),
        (DAYS.dt.date, "C(day)", [DAYS]),
        (DAYS.dt.to_period("W"), "day.dt.day.abs()", [DAYS, DAYS.dt.to_period("W").astype(object)]),
    ],
)
def test_other_types_of_dates_are_brought_to_the_fitted_one(fitted, term, others, path):
    days = sorted(set(DAYS.dt.date))[::3]
    fit = reloaded(eup(f"y ~ x + {term}", D.assign(day=fitted), context={"days": days}), path)
    for other in others:
        assert_allclose(fit.predict(D.assign(day=other)), fit.predict(D.assign(day=fitted)))


@pytest.mark.parametrize(
    ("fitted", "new"), [(DAYS.astype(str), DAYS), (DAYS.dt.to_period("D"), DAYS.dt.to_period("M"))]
)
def test_dates_that_cannot_be_brought_to_the_fitted_type_are_refused(fitted, new):
    fit = eup("y ~ x + I(day == '2021-03-21')", D.assign(day=fitted))
    with pytest.raises(phtt.InputError, match="'day' held another type"):
        fit.predict(D.assign(day=new))


def test_a_file_without_zones_takes_that_of_its_periods(path):
    data = D.assign(period=pd.date_range("2021", periods=10, tz="Asia/Tokyo")[D.period])
    fit = eup("y ~ I(x * period.dt.day)", data)
    fit.save(path)
    edit_note(path, lambda note: note["formula"]["columns"].update(period={"kind": "date"}))
    for periods in (data.period.dt.tz_convert("UTC"), data.period.dt.tz_localize(None)):
        assert_allclose(phtt.load(path).predict(data.assign(period=periods)), fit.predict(data))


@pytest.mark.parametrize("term", ["lag(x)", "diff(x, 2)", "lag(x, -1)", "lag(x).fillna(0)"])
def test_predict_says_when_a_lags_rows_are_absent(term, path):
    fit = reloaded(eup(f"y ~ z + {term}"), path)
    whole = fit.predict(D)  # The periods that the lag used up need no warning.
    with pytest.warns(phtt.DataWarning, match="lacks the rows .* 12 of its 12 rows.*period 5"):
        assert fit.predict(D[D.period == 5]).isna().all() == ("fillna" not in term)
    with pytest.warns(phtt.DataWarning, match="lacks the rows"):
        recent = fit.predict(D[D.period.between(3, 6)])
    assert_allclose(recent[D.period == 5], whole[D.period == 5])


def test_predict_says_when_lags_leave_no_row():
    with pytest.warns(phtt.DataWarning, match="lacks the rows"):
        assert eup("y ~ lag(x)").predict(D[D.period == 0]).isna().all()


def test_new_data_is_coded_as_the_fitted_data_was():
    fit = eup("y ~ k + C(t) + age + I(~a) + g", D.assign(k=pd.Categorical(D.k), t=1 * D.b))
    expected = fit.to_frame().fitted
    for types in ({}, {"k": float, "age": "category", "a": int}, {"k": "Int8", "g": "category"}):
        assert_allclose(fit.predict(D.assign(t=D.b).astype(types)), expected)
    assert fit.predict(D.assign(t=1, g=None)).isna().all()
    with pytest.raises(phtt.InputError, match="has not seen: 7"):
        fit.predict(D.assign(t=7))
    with pytest.raises(phtt.InputError, match="compute"):
        fit.predict(dd.from_pandas(D, 2))


def test_what_a_term_read_in_other_rows_is_reused_or_refused():
    raised = D.assign(z=D.z + 1)[:30]
    assert_allclose(
        eup("y ~ I(z - z.mean())").predict(raised), eup("y ~ center(z)").predict(raised)
    )
    for term in ("z.rank()", "I(z.groupby(unit).cummax())"):
        with pytest.raises(phtt.InputError, match="cannot reuse"):
            eup(f"y ~ x + {term}").predict(raised)


def test_apply_reuses_the_index_and_the_coding():
    fit = eup("y ~ scale(x) + I(z - z.mean()) + C(unit % 3):w")
    assert_allclose(fit.apply(D[D.unit < 2]).resids, fit.resids.iloc[:, :2], atol=1e-6)
