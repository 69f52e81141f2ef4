"""fit_many by key: mappings, groups of a long table, and rolling windows."""

import pickle
import tracemalloc
import warnings
from itertools import pairwise

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import phtt
from panels import draw, long_frame
from phtt._batch import workers

pytestmark = pytest.mark.filterwarnings("ignore::phtt.PhttWarning")

PLAIN = "y ~ x1 + x2"
OPTIONS = {"index": ("unit", "period"), "factor_dim": 2}
PANELS = [phtt.Panel(*draw(12, 15, seed=seed)) for seed in range(12)]


def markets():
    """Shuffled rows. The markets differ in their units, periods, gaps and categories."""
    rng, frames = np.random.default_rng(0), []
    for k, name in enumerate(["north", "east", "west"]):
        frame = long_frame(*draw(16, 20 + k, seed=k, smooth=True))
        frames.append(
            frame.assign(
                market=name,
                era=frame.period // 8,
                period=frame.period + 2000 + k,
                unit="u" + (frame.unit + 3 * k).astype(str),
                region=frame.unit % 7,
                kind=rng.choice(list("abcd")[k:], len(frame)),
                w=rng.uniform(1, 2, len(frame)),
            ).sample(frac=0.95 if k == 2 else 1, random_state=k)
        )
    return pd.concat(frames, ignore_index=True).sample(frac=1, random_state=0)


TABLE = markets()
NORTH = TABLE[TABLE.market == "north"]


def many(data=TABLE, formula=PLAIN, estimator=phtt.eup, **options):
    return phtt.fit_many(estimator, data, formula=formula, **OPTIONS | options)


def assert_same(fit, rows, formula=PLAIN, estimator=phtt.eup, **options):
    single = estimator(formula, rows, **OPTIONS | options)
    assert_frame_equal(fit.tidy(), single.tidy(), check_exact=True)
    assert_frame_equal(fit.resids, single.resids)
    assert_frame_equal(fit.factors.abs(), single.factors.abs())
    assert list(map(str, fit.warnings)) == list(map(str, single.warnings))
    assert_allclose(fit.predict(rows), single.predict(rows))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (PLAIN, {}),
        ("y ~ -1 + x1:x2 + np.log(w) + I(x2 / 2)", {"weights": "w", "clusters": "region"}),
        ("y ~ scale(x1) + I(x2 - x2.mean())", {"weights": "w"}),
        ("y ~ x1 + kind", {"clusters": "region"}),
        ("diff(y) ~ lag(x1) + x2", {}),
    ],
)
def test_each_group_equals_its_single_fit(formula, options):
    fits = many(formula=formula, by="market", **options)
    assert list(fits.keys) == ["east", "north", "west"]
    for key, rows in TABLE.groupby("market"):
        assert_same(fits[key], rows, formula, **options)


@pytest.mark.parametrize("formula", [PLAIN, "y ~ scale(x1)"])
def test_weights_by_row_and_later_clusters_belong_to_their_group(formula):
    table = TABLE.copy()
    fit = many(table, formula, by="market", weights=table.w.to_numpy())["north"]
    table["region"] = 0
    assert_same(fit.inference(clusters="region"), NORTH, formula, weights="w", clusters="region")
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).resids, fit.resids)


@pytest.mark.parametrize("formula", [PLAIN, "y ~ lag(x1) + scale(x2)"])
def test_a_windows_fit_is_stored(formula, tmp_path):
    fit = many(formula=formula, by="market", window=10, step=3, weights="w")["north", 2015]
    fit.save(tmp_path / "fit")
    rows = NORTH[NORTH.period >= 2006 - ("lag" in formula)]
    assert_allclose(phtt.load(tmp_path / "fit").predict(rows), fit.predict(rows))
    assert_frame_equal(phtt.load(tmp_path / "fit", rows).resids, fit.resids)


def test_every_kind_of_source_gives_the_same_table():
    pl = pytest.importorskip("polars")
    columns = {name: TABLE[name].tolist() for name in TABLE}
    expected = many(by="market", clusters="region").tidy()
    for source in (pl.DataFrame(columns), pl.LazyFrame(columns), columns):
        assert_frame_equal(many(source, by="market", clusters="region").tidy(), expected)
    for source in (TABLE.groupby("market"), TABLE.groupby("market", as_index=False)):
        assert_frame_equal(many(source, clusters="region").tidy(), expected)
    named = many(dict(list(TABLE.groupby("market"))), clusters="region")
    assert_frame_equal(named.tidy(), expected, check_names=False)
    assert_frame_equal(expected.loc["east"], named["east"].tidy(), check_names=False)


def test_a_groupby_keeps_its_order_and_skips_empty_groups():
    table = TABLE.assign(
        market=pd.Categorical(TABLE.market, ["west", "none", "north", "east"]),
        date=pd.to_datetime((2000 + 10 * TABLE.era).astype(str), format="%Y"),
        some=TABLE.market.where(TABLE.market != "east"),
    )
    for groups in (
        table.groupby("market", observed=False),
        table.groupby("some", sort=False),
        table.groupby(["market", pd.Grouper(key="date", freq="5YS")], observed=False),
    ):
        fits, found = many(groups), {key: rows for key, rows in groups if len(rows)}
        assert list(fits.keys) == list(found)
        for key, rows in found.items():
            assert_same(fits.at(key), rows)


def test_lookup_by_position_and_by_key():
    fits = many(by=["era", "market"], keep="small")
    assert fits.params.index.names == ["era", "market"]
    assert fits[1, "east"].ssr == fits[3].ssr == fits.at(1)[0].ssr == fits[3:][1, "east"].ssr
    with pytest.raises(KeyError, match="no fit has the key"):
        fits["south"]
    with pytest.raises(IndexError, match=r"fits\.at"):
        fits[2010]


@pytest.mark.parametrize("fault", ["repeat", "infinite", "no unit"])
def test_a_bad_group_fails_alone_and_is_named(fault):
    row = NORTH[:1].assign(
        **{"infinite": {"x1": np.inf, "unit": "v"}, "no unit": {"unit": None}}.get(fault, {})
    )
    table = pd.concat([TABLE, row])
    with pytest.raises(phtt.InputError, match="^market 'north': "):
        many(table, by="market")
    fits = many(table, by="market", errors="collect")
    assert list(fits.errors) == ["north"]
    assert list(fits.tidy().index.unique("market")) == ["east", "west"]
    assert_same(fits["east"], TABLE[TABLE.market == "east"])


def test_warnings_name_a_key():
    with pytest.warns(phtt.ConvergenceWarning, match="market 'east', window ending 2015"):
        many(by="market", window=15, max_iteration=1)


@pytest.mark.parametrize(
    ("formula", "lags"), [(PLAIN, 0), ("y ~ scale(x1) + kind", 0), ("diff(y) ~ lag(diff(x1))", 2)]
)
def test_each_window_equals_its_single_fit(formula, lags):
    fits = many(formula=formula, by="market", window=10, step=3)
    assert list(fits["north"].keys) == [("north", year) for year in (2009, 2012, 2015)]
    for (market, last), fit in zip(fits.keys, fits, strict=True):
        rows = TABLE[(TABLE.market == market) & TABLE.period.between(last - 9 - lags, last)]
        assert_same(fit, rows, formula)
    assert list(fits["north", 2015].factors.index) == list(range(2006, 2016))


@pytest.mark.parametrize("formula", ["y ~ lag(x1, 2)", "y ~ I(lag(x1).fillna(0))"])
def test_a_window_fits_no_period_before_it(formula):
    table = NORTH[NORTH.period != 2004]
    fits = many(table, formula, window=10)
    periods = sorted(set(table.period))
    for start, fit in enumerate(fits):
        assert set(fit.factors.index) <= set(periods[start : start + 10])


def test_windows_follow_time_and_not_the_alphabet():
    months = pd.date_range("2019-01", periods=16, freq="MS").strftime("%b %Y")
    table = NORTH.assign(period=months[NORTH.period - 2000])
    fits = many(table, estimator=phtt.kss, window=14)
    assert list(fits.keys) == ["Feb 2020", "Mar 2020", "Apr 2020"]
    assert_same(fits["Apr 2020"], table[NORTH.period > 2001], estimator=phtt.kss)


def test_factors_keep_their_signs_through_a_panels_windows():
    y, x = draw(60, 40, seed=1)
    fits = phtt.fit_many(phtt.eup, phtt.Panel(y, x), window=20, factor_dim=1)
    singles = [
        phtt.eup(phtt.Panel(y[k : k + 20], [v[k : k + 20] for v in x]), factor_dim=1)
        for k in range(41)
    ]

    def flips(fits):
        factors = [fit.factors.to_numpy()[:, 0] for fit in fits]
        return sum(a[1:] @ b[:-1] < 0 for a, b in pairwise(factors))

    assert list(fits.keys) == list(range(19, 60))
    assert flips(fits) == 0 < flips(singles)
    for fit, single in zip(fits, singles, strict=True):
        assert_allclose(fit.resids, single.resids, atol=1e-12)


def test_a_group_shorter_than_the_window_is_an_error():
    table = TABLE[(TABLE.market != "east") | (TABLE.period < 2010)]
    fits = many(table, by="market", window=15, errors="collect")
    assert list(fits.errors) == [("east", None)]
    assert "market 'east': window=15 is longer" in str(fits[0])
    assert fits.params.loc[("north", 2015), "x1"] == fits["north", 2015].params["x1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "by= for groups"),
        ({"by": "city"}, "'city' is not in the data"),
        ({"by": TABLE.market}, "pass a pandas groupby"),
        ({"by": "market", "formula": None}, "formula="),
        ({"by": "market", "step": 2}, "window="),
        ({"window": 2.5}, "whole number"),
        ({"window": 99}, "longer than"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((phtt.InputError, TypeError), match=message):
        many(errors="collect", **options)


def test_a_failing_source_loses_no_other_fit():
    def read(k):
        if k in (3, 4):
            raise FileNotFoundError(2, "no such file", f"{k}.csv")
        return PANELS[k]

    class Broken:
        def __iter__(self):
            return self

        def __next__(self):
            raise OSError("gone")

    def collect(panels):
        fits = phtt.fit_many(phtt.eup, panels, errors="collect")
        return len(fits), list(fits.errors)

    assert collect(map(read, range(12))) == (12, [3, 4])
    assert collect(read(k) for k in range(12)) == (4, [3])
    assert collect(Broken()) == (1, [0])
    with pytest.raises(FileNotFoundError) as caught:
        phtt.fit_many(phtt.eup, map(read, range(12)))
    assert caught.value.__notes__ == ["in panel 3"]
    fits = phtt.fit_many(
        phtt.kss, {"a": PANELS[0]}, errors="collect", consult_dim_crit=lambda _: 1 / 0
    )
    assert isinstance(fits.errors["a"], ZeroDivisionError)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        fits = many(by="market", window=12)
    assert_frame_equal(fits[-1].factors, many(by="market", window=12)[-1].factors)


@pytest.mark.parametrize(
    ("n_jobs", "n_threads", "expected"),
    [
        (None, None, (8, 1)),
        (None, 4, (2, 4)),
        (4, 8, (4, 2)),
        (-2, None, (7, 1)),
        (1, None, (1, None)),
    ],
)
def test_threads_do_not_multiply(monkeypatch, n_jobs, n_threads, expected):
    monkeypatch.setattr(workers.core, "default_threads", lambda: 8)
    assert workers.shared_out(n_jobs, n_threads, 100) == expected


def test_start_beta_goes_by_name():
    start = phtt.eup(PANELS[0], factor_dim=2).params
    options = {"factor_dim": 2, "max_iteration": 1}
    expected = phtt.eup(PANELS[0], start_beta=start.to_numpy()[1:], **options).params
    assert not expected.equals(phtt.eup(PANELS[0], **options).params)
    for given in (start, start[::-1], start.to_dict(), start[1:].reset_index(drop=True)):
        assert_array_equal(phtt.eup(PANELS[0], start_beta=given, **options).params, expected)
        fits = phtt.fit_many(phtt.eup, PANELS, start_beta=given, **options)
        assert_array_equal(fits[0].params, expected)
    with pytest.raises(phtt.InputError, match="none of the regressors"):
        phtt.eup(PANELS[0], start_beta=start.rename({"x1": "a", "x2": "b"}))


def test_plots_show_the_slopes():
    fits = many(by="market")
    axes = fits.plot().axes[1]
    assert [label.get_text() for label in axes.get_xticklabels()] == list(fits.keys)
    assert_array_equal(axes.lines[0].get_ydata(), fits.params["x2"])
    bars = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert_allclose(bars, fits.tidy().xs("x2", level="term")[["lower", "upper"]])
    fits = many(by="market", window=12)
    (line,) = (line for line in fits.plot().axes[0].lines if line.get_label() == "west")
    assert_array_equal(line.get_xydata(), fits.params.loc["west", "x1"].reset_index())
    plt.close("all")


def test_a_legend_keeps_every_label():
    names = {"north": "_other", "east": "x" * 30 + " east", "west": "x" * 30 + " west"}
    figure = many(TABLE.replace({"market": names}), by="market", window=12).plot()
    assert [text.get_text() for text in figure.legends[0].texts] == sorted(names.values())
    plt.close("all")


def test_keys_are_in_a_batch():
    fits = many(by=["market", "era"], keep="small")
    assert all(key in fits for key in ("north", ("north", 1)))
    assert not any(key in fits for key in ("south", ("north", 2), 0, None, ["north"]))
    fits = many(NORTH, window=14)
    assert 2015 in fits and 0 not in fits
    assert fits[0] in fits and fits[0] not in fits[1:]


@pytest.mark.parametrize("split", [{"by": "market"}, {"by": "market", "keep": "small"}, {}])
@pytest.mark.parametrize("term", ["kind", "x2:kind + x2", "C(kind, Sum)"])
def test_a_batch_says_when_a_dummy_has_different_bases(term, split):
    """North has the kinds a to d, east b to d, and west c and d."""
    data = TABLE if split else dict(iter(TABLE.groupby("market")))
    with pytest.warns(phtt.DataWarning, match="does not mean the same.*'east'.*'north'"):
        many(data, f"y ~ x1 + {term}", **split)
    with warnings.catch_warnings():
        warnings.simplefilter("error", phtt.DataWarning)
        assert many(data, "y ~ x1 + C(kind, Treatment('d'))", **split).params.shape == (3, 5)


def test_windows_say_when_they_lose_the_base_level():
    data = NORTH.assign(kind=NORTH.kind.mask((NORTH.kind == "a") & (NORTH.period > 2001), "b"))
    with pytest.warns(phtt.DataWarning, match="against 'a' in .*2011.*against 'b' in .*2013"):
        many(data, "y ~ x1 + kind", window=12)


@pytest.mark.parametrize(
    ("formula", "options", "backend"),
    [
        (PLAIN, {}, "threading"),
        (PLAIN, {"weights": "w"}, "multiprocessing"),
        ("y ~ lag(x1) + scale(x2) + kind", {}, "threading"),
        ("y ~ where(x1 > 0, x2, 0)", {"context": {"where": np.where, "x1": print}}, "threading"),
    ],
)
def test_windows_share_their_table(formula, options, backend):
    rng = np.random.default_rng(0)
    table = long_frame(*draw(100, 100, seed=0))
    table = table.assign(w=rng.uniform(1, 2, len(table)), kind=rng.choice([*"ab"], len(table)))
    options = options | {"window": 50, "factor_dim": 0, "n_jobs": 2}
    with joblib.parallel_config(backend):
        many(table[table.period < 52], formula, **options)  # For the imports.
        tracemalloc.start()
        fits = many(table, formula, **options)
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    one_window = 50 * 100 * 3 * 8
    assert kept < len(fits) * one_window / 2

    rows = table[table.period.between(9 if "lag" in formula else 10, 59)].copy()
    table.loc[:, ["y", "x1", "w"]] = 1.0  # The caller's later changes do not reach the windows.
    for fit in (fits.at(59), pickle.loads(pickle.dumps(fits.at(59)))):
        own = {name: options.get(name) for name in ("factor_dim", "weights", "context")}
        assert_same(fit, rows, formula, **own)


def test_a_window_keeps_what_the_callers_function_gave():
    knot = 0
    fits = many(NORTH, "y ~ bend(x1)", window=14, context={"bend": lambda x: x.clip(knot)})
    knot = 1
    assert (fits[0].resids ** 2).sum().sum() == pytest.approx(fits[0].ssr)


@pytest.mark.parametrize("formula", ["y ~ x1", "y ~ lag(x1)", None])
def test_expanding_windows_equal_fits_of_the_first_periods(formula):
    y, x = draw(20, 300, 1)
    frame, options = long_frame(y, x), {"additive_effects": "twoways", "factor_dim": 2}
    data = {"formula": formula, "index": ("unit", "period")} if formula else {}
    fits = phtt.fit_many(
        phtt.eup,
        frame if formula else phtt.Panel(y, x),
        window=12,
        step=4,
        expanding=True,
        **data,
        **options,
    )
    assert list(fits.keys) == [11, 15, 19]
    for last, fit in zip(fits.keys, fits, strict=True):
        part = frame[frame.period <= last]
        alone = phtt.eup(formula or "y ~ x1", part, index=("unit", "period"), **options)
        assert fit.nobs == alone.nobs
        assert_allclose(fit.params, alone.params, rtol=1e-7)
    with pytest.raises(phtt.InputError, match="needs the first window's length"):
        phtt.fit_many(phtt.eup, [phtt.Panel(y, x)], expanding=True)
