"""Period labels: their spellings, their order and their calendar."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar

import phtt

pytestmark = [pytest.mark.one_build, pytest.mark.filterwarnings("error::phtt.DataWarning")]

T, N = 24, 12
RNG = np.random.default_rng(0)
UNIT, PERIOD = np.divmod(np.arange(N * T), T)
TABLE = pd.DataFrame(
    {"unit": UNIT, "period": PERIOD, "y": RNG.normal(size=N * T), "x": RNG.normal(size=N * T)}
).sample(frac=1, random_state=0)
MONTHS = pd.date_range("1999-01-31", periods=T, freq="ME")
QUARTERS = [(1997 + t // 4, t % 4 + 1) for t in range(T)]
YEARS = range(1990, 1990 + T)
TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())


def fit(data, index=("unit", "period")):
    return phtt.eup("y ~ x + lag(x)", data, index=index, factor_dim=0)


def labelled(labels):
    return TABLE.assign(period=pd.Index(labels)[TABLE.period])


def dates(freq, start="2019-11-20", **options):
    return pd.date_range(start, periods=T, freq=freq, **options)


MONTH_FORMS = "%b %Y|%B %Y|%Y %b|%b-%y|%YM%m|%Y-%m|%m.%Y|%Y.%m|%m/%Y|%Y%m|%Y%m%d|%d%b%Y|%Y/%m/%d"
DAY_FORMS = "%d.%m.%Y|%m/%d/%Y|%m/%d/%y|%B %d, %Y|%d-%b-%y|%d/%m/%Y %I:%M %p"
QUARTER_FORMS = ["{0}q{1}", "{0}-Q{1}", "{1}Q{0}", "Q{1} {0}", "{0}{1}", "{0}.{1}", "FY{0} Q{1}"]
REGULAR = [
    *(MONTHS.strftime(form) for form in f"{MONTH_FORMS}|{DAY_FORMS}".split("|")),
    *(MONTHS.strftime(form).astype(float) for form in ("%Y%m", "%Y%m%d", "%Y.%m", "%m.%Y")),
    *([form.format(*quarter) for quarter in QUARTERS] for form in QUARTER_FORMS),
    *(dates(freq) for freq in ("D", "W", "ME", "BME", "BMS", "QE", "YE", "SMS", "SME", "h")),
    dates("ME").strftime("%b-%y"),
    dates("W", "2020-10-01").strftime("%G-W%V"),
    dates("D", "2021-03-20", tz="Europe/London"),
    dates("MS", tz="Europe/London").astype(str),
    MONTHS.date,
    MONTHS.to_period(),
    MONTHS.year * 100 + MONTHS.month,
    np.round(2000 + np.arange(T) / 12, 2),
    [f" {month.year}m{month.month}" for month in MONTHS],
    [10 * year + quarter for year, quarter in QUARTERS],
    [f"{2000 + t // 2}h{t % 2 + 1}" for t in range(T)],
    [f"{2020 + t // 52}w{t % 52 + 1}" for t in range(40, 40 + T)],
    [f"FY{year}" for year in YEARS],
    [f"FY{year % 100:02}" for year in YEARS],
    [f"{year}-{(year + 1) % 100:02}" for year in YEARS],
    [f"{1950 + 5 * t}-{1954 + 5 * t}" for t in range(T)],
    [f"wave {t}" for t in range(T)],
    range(20_001, 20_001 + T),
    range(200_001, 200_001 + T),
]
WORKING_DAYS = [dates("B"), dates(TRADING), dates(TRADING).to_period("D")]


@pytest.mark.parametrize("labels", REGULAR + WORKING_DAYS, ids=lambda labels: str(labels[0]))
def test_spellings(labels):
    assert_allclose(fit(labelled(labels)).params, fit(TABLE).params)


@pytest.mark.parametrize("labels", [range(T), *REGULAR], ids=lambda labels: str(labels[0]))
def test_a_lag_bridges_no_absent_period(labels):
    absent = TABLE.period.isin([5, 10, 15])
    by_hand = TABLE[~absent].merge(
        TABLE[~absent].eval("period = period + 1"), on=["unit", "period"]
    )
    slopes = np.linalg.lstsq(by_hand.assign(one=1)[["one", "x_x", "x_y"]], by_hand.y_x, rcond=None)
    with pytest.warns(phtt.DataWarning) as caught:
        assert_allclose(fit(labelled(labels)[~absent]).params, slopes[0])
    assert "uneven" in str(caught[0].message)


def test_irregular_periods_have_no_holes():
    with pytest.warns(phtt.DataWarning, match="Each step counts as one"):
        assert_allclose(fit(labelled(np.arange(T) ** 2)).params, fit(TABLE).params)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (dates("MS").strftime("%d/%m/%Y"), "ambiguous"),
        (dates("D").strftime("%b %d"), "cannot be told"),
        ([f"t-{T - t}" for t in range(T)], "cannot be told"),
    ],
)
def test_labels_of_unknown_order(labels, message):
    with pytest.raises(phtt.InputError, match=message):
        fit(labelled(labels))
    listed = pd.Categorical(labels, categories=labels, ordered=True)
    assert_allclose(fit(labelled(listed)).params, fit(TABLE).params)


@pytest.mark.parametrize("form", ["%b %Y", "%d/%m/%Y"])
def test_alphabetical_order_is_noticed(form):
    data = labelled(dates("MS").strftime(form))
    with pytest.raises(phtt.InputError, match="alphabetical"):
        fit(data.assign(period=pd.Categorical(data.period, ordered=True)))
    with pytest.raises(phtt.InputError, match="alphabetical"):
        fit({name: data.pivot(index="period", columns="unit", values=name) for name in "yx"}, None)


def test_the_period_first_is_noticed():
    for data in (
        TABLE.set_index(["period", "unit"]),
        labelled(MONTHS).set_index(["period", "unit"]).rename_axis([None, None]),
        labelled(MONTHS.strftime("%Ym%m")).set_index(["period", "unit"]).rename_axis(["a", "b"]),
        labelled(YEARS).set_index(["period", "unit"]).rename_axis(["a", "b"]),
    ):
        with pytest.warns(phtt.DataWarning, match="swapped"):
            fit(data, None)


@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        (YEARS, np.array(YEARS, float)),
        (YEARS, list(map(str, YEARS))),
        (MONTHS, MONTHS.date),
        (MONTHS.date, MONTHS.as_unit("s")),
        (MONTHS.as_unit("ns"), MONTHS.as_unit("ms")),
        (MONTHS.to_period(), MONTHS),
        (MONTHS.astype(str), pd.Categorical(MONTHS.astype(str))),
    ],
)
def test_new_labels_match_whatever_their_type(fitted, new):
    model = fit(labelled(fitted))
    new_data = labelled(new).astype({"unit": float})
    assert_allclose(model.predict(new_data), model.predict(labelled(fitted)))
