"""A formula's terms equal columns made by hand, in the fit and in new data."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import INDEX
from stored import edit_note, reloaded, small_table

pytestmark = pytest.mark.one_build

KEYS = ("unit", "period")


def table(periods=10, units=12):
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(periods * units), periods)
    x, z, noise = rng.normal(size=(3, len(unit)))
    y = x + 3 * np.cos(period) * rng.normal(size=units)[unit] + noise / 3
    frame = pd.DataFrame({"unit": unit, "period": period, "y": y, "x": x, "z": z})
    return frame.assign(
        w=rng.uniform(0.5, 2, len(y)),
        k=rng.integers(1, 4, len(y)),
        g=rng.choice([*"abc"], len(y)),
        age=rng.integers(18, 70, len(y)).astype("int8"),
        a=rng.random(len(y)) < 0.5,
        b=rng.random(len(y)) < 0.7,
        h=frame.z.mask(frame.index % 17 == 3),
    )


D = table()
GAP = D.h.isna()
D["n"], D["maybe"] = D.k.astype("Int8").mask(GAP), D.a.astype("boolean").mask(GAP)
SHUFFLED = D.sample(frac=1, random_state=0)


def eup(formula, data=SHUFFLED, **options):
    defaults = {"index": KEYS, "factor_dim": 1, "joint_intercept": False}
    return phtt.eup(formula, data, **defaults | options)


def gapped(values):
    return pd.Series(values, dtype=float).mask(GAP)


BY_HAND = {
    "age.pow(2)": D.age.astype(float) ** 2,
    "I(age.pow(12) / 1e20)": D.age.astype(float) ** 12 / 1e20,
    "I(age * age)": D.age.astype(float) ** 2,
    "I(k & 1)": D.k & 1,
    "n.fillna(0)": D.k.mask(GAP, 0),
    "n.abs()": gapped(D.k),
    "I(a & ~b)": D.a & ~D.b,
    "I(a + b)": 1 * D.a + D.b,
    "I((z > 0) + (h > 1) + a)": gapped(1 * (D.z > 0) + (D.z > 1) + D.a),
    "I(g.isin(['a']) + w.between(1, 2))": 1 * (D.g == "a") + (D.w >= 1),
    "I((z > 0).add(w > 1))": 1 * (D.z > 0) + (D.w > 1),
    "I(z * ((w.max() > 0) + (w.min() > 0)))": 2 * D.z,
    "lag(z).fillna(0).abs()": D.groupby("unit").z.shift().fillna(0).abs(),
    "I(z * (g != ')#`'))": D.z,
    "np.max([z, w], axis=0)": np.maximum(D.z, D.w),
    "I(z.groupby(unit).fillna(0))": D.z,
    "I(h.groupby(unit).fillna(method='ffill'))": D.groupby("unit").h.ffill(),
    "I(k.map(z.groupby(k).mean()))": D.groupby("k").z.transform("mean"),
    "I(z.groupby([unit, a]).cumsum())": D.groupby(["unit", "a"]).z.cumsum(),
    "I(z.groupby(2 * unit + a).cumsum())": D.groupby(["unit", "a"]).z.cumsum(),
    "h.groupby(unit).pct_change().fillna(0)": (D.h / D.groupby("unit").h.shift() - 1).fillna(0),
    "I(lag(z) if False else w)": D.w,
    "np.logical_and(h > 0, a)": gapped((D.z > 0) & D.a),
    "exp(a)": np.exp(1.0 * D.a),
    "exp10(w)": 10**D.w,
    "I(maybe | b)": (D.maybe | D.b).astype("Float64"),
    "I(h.notna() & (h > 0))": D.h > 0,
    "I((h > 0) & (w > 1))": gapped((D.z > 0) & (D.w > 1)),
    "maybe.fillna(True)": D.a | GAP,
    "maybe.astype(int)": gapped(D.a),
    "np.where(maybe, z, 0)": gapped(D.z * D.a),
    "np.where(np.isnan(h), 0, h)": D.h.fillna(0),
    "np.where(h.isna(), 0, h > 0)": D.h > 0,
    "np.where(h > 0, 1, 0)": gapped(D.z > 0),
    "np.where(z > 0, log(z), 0)": np.log(D.z.where(D.z > 0, 1)),
    "h.combine_first(w)": D.h.fillna(D.w),
    "np.fmax(h, 0)": D.h.fillna(0).clip(lower=0),
    "h.fillna(h.mean())": D.h.fillna(D.h.mean()),
    "h.between(0, 1)": gapped(D.z.between(0, 1)),
    "I(h > 0)": gapped(D.z > 0),
    "I(g == 'a')": D.g == "a",
    "g.isin(['a', 'b'])": D.g != "c",
    "z.apply(lambda v: max(v, 0))": D.z.clip(lower=0),
    "I(z - z.mean())": D.z - D.z.mean(),
    "z.rank()": D.z.rank(),
    "I(z - z.groupby(unit).transform('mean'))": D.z - D.groupby("unit").z.transform("mean"),
    "I(z.groupby(unit).cummax())": D.groupby("unit").z.cummax(),
    "I(lag(z).fillna(0))": D.groupby("unit").z.shift().fillna(0),
    "scale(h)": (D.h - D.h.mean()) / D.h.std(),
}


@pytest.mark.parametrize("term", BY_HAND)
def test_a_term_equals_the_column_made_by_hand(term):
    fit, expected = eup(f"y ~ x + {term}"), eup("y ~ x + made", D.assign(made=BY_HAND[term]))
    assert_allclose(fit.params, expected.params, rtol=1e-6)
    assert_allclose(fit.predict(SHUFFLED).sort_index(), fit.predict().T.stack(future_stack=True))


@pytest.mark.parametrize(
    "terms",
    [
        "g * C(k) + x",
        "g:C(k) - 1",
        "g:x + a + C(k, Sum):z",
        "C(g, Treatment('b')) + C(k, contr.poly) + 2:x",
        "C(g, levels=['c', 'a', 'b']) + C(a)",
        "poly(x, 2):g + bs(z, df=4) + cr(w, df=3, constraints='center')",
        "poly(x, 2, raw=True) + center(z) + standardize(w) + log(`w`)",
        "I(bs(z, df=4)[1]) + I(poly(x, 2)[:, 1])",
    ],
)
def test_names_and_columns_are_formulaics(terms):
    matrix = formulaic.model_matrix(terms.replace("`w`", "w"), D)
    made = matrix.drop(columns="Intercept", errors="ignore")
    panel = phtt.Panel(
        D.y.to_numpy().reshape(12, 10).T,
        {name: made[name].to_numpy(float).reshape(12, 10).T for name in made},
        intercept="Intercept" in matrix,
    )
    fit, expected = eup(f"y ~ {terms}", factor_dim=0), eup(panel, None, index=None, factor_dim=0)
    assert [name.replace("`", "") for name in fit.params.index] == list(matrix)
    assert_allclose(fit.params, expected.params, rtol=1e-7)


@pytest.mark.parametrize(
    "term",
    [
        *("z.cummax()", "z.ewm(span=3).mean()", "np.gradient(z)", "z - z.iloc[0]", "h.ffill()"),
        *("f(z)", "z * np.arange(120)", "k.map(z)", "k.rank(method='first')"),
        *("z.groupby(period).shift()", "z.groupby(unit % 2).cumsum()", "h.fillna(method='ffill')"),
    ],
)
def test_no_term_runs_from_one_unit_into_the_next(term):
    with pytest.raises(phtt.InputError, match="across units"):
        eup(f"y ~ x + I({term})", context={"f": np.maximum.accumulate})


def test_quoted_names_stay_distinct():
    renamed = D.rename(columns={"z": "gdp (%)", "w": "gdp ($)", "x": "gdp (%) 2"})
    fit = eup("y ~ I(`gdp (%)` * `gdp ($)` + `gdp (%) 2`) + scale(`gdp ($)`)", renamed)
    assert_allclose(fit.params, eup("y ~ I(z * w + x) + scale(w)").params)
    assert fit.params.index[-1] == "scale(`gdp ($)`)"


@pytest.mark.parametrize(
    ("quoted", "terms", "plain"),
    [
        ("x - z", "scale(`x - z`) + scale(x - z)", "scale(w) + scale(x - z)"),
        ("x - z", "poly(Q('x - z'), 2) + poly(x - z, 2)", "poly(w, 2) + poly(x - z, 2)"),
        ("x - z", "`x - z` + {x - z}", "w + {x - z}"),
        ("abs(z)", "`abs(z)` + abs(z)", "w + abs(z)"),
        ("abs(z)", "I(x / `abs(z)`.max() + z / abs(z).max())", "I(x / w.max() + z / abs(z).max())"),
        ("x:z", "`x:z` + x:z", "w + x:z"),
        ("x:z", "`x:z` + x:z + I(`x:z`**2)", "w + x:z + I(w**2)"),
        ("g[T.b]", "`g[T.b]` + g", "w + g"),
        ("1", "`1` + x", "w + x"),
    ],
)
def test_a_quoted_name_is_not_the_expression_that_it_spells(quoted, terms, plain, path):
    plain_data = D.assign(w=D.age)
    data, expected = D.assign(**{quoted: D.age}), eup(f"y ~ {plain}", plain_data)
    fit = eup(f"y ~ {terms}", data)
    assert_allclose(fit.params, expected.params)
    assert fit.params.index.is_unique
    assert_allclose(reloaded(fit, path).predict(data[:30]), expected.predict(plain_data[:30]))


def test_float32_is_told_from_a_terms_inputs():
    def rounded(terms, **columns):
        fit = eup(f"y ~ {terms}", D.assign(**columns), factor_dim=0)
        return dict(zip(fit.params.index[1:], fit._state.data.single_precision[1:], strict=True))

    single = D.w.astype("float32")
    columns = {"a b": single + 1, "a": single}
    assert rounded("log(`a b`) + log(w) + I(g == 'a') + `a b`:x", **columns) == {
        "log(`a b`)": True,
        "log(w)": False,
        "I(g == 'a')": False,
        "a b:x": True,
    }
    matrices = {n: D.assign(w=single)[n].to_numpy().reshape(12, 10) for n in "yxw"}
    fit = eup("y ~ exp(x) + exp(w)", matrices, index=None)
    assert fit._state.data.single_precision == [False, False, True]
    # A column is named like a function, and a method makes float32 itself.
    assert rounded("log + log(w) + z.astype('float32') + I(log > 1)", log=single) == {
        "log": True,
        "log(w)": False,
        "z.astype('float32')": True,
        "I(log > 1)": False,
    }


@pytest.mark.parametrize("units", [12, 600])
def test_only_code_outside_the_table_is_probed_and_only_so_often(units, monkeypatch):
    calls = []

    def running(values, unit):
        calls.append(len(values))
        return values.groupby(unit).cummax()

    data = table(units=units)
    own = eup("y ~ x + running(z, unit)", data, context={"running": running})
    assert 1 < len(calls) <= 30
    monkeypatch.setattr("phtt._formula.evaluation.probed", lambda *_: pytest.fail("it was probed"))
    assert_allclose(eup("y ~ x + I(z.groupby(unit).cummax())", data).params, own.params)
    eup("y ~ x.clip(0) + z.rank() + I(w - w.groupby(period).transform('mean') / w.max())", data)


def test_a_mean_within_units_may_be_taken_in_chunks():
    formula = "y ~ x + I(z - z.groupby(unit).transform('mean'))"
    chunks = (phtt.Moments.from_panel(formula, D[D.unit % 2 == k], index=KEYS) for k in (0, 1))
    assert_allclose(eup(sum(chunks), None, index=None).params, eup(formula).params, rtol=1e-6)


def test_fits_in_threads_leave_the_warnings_on():
    """The first fit to start is the first to end, and others' warnings are heard meanwhile."""
    entered, released = ([threading.Event(), threading.Event()] for _ in range(2))

    def fit(k):
        def waiting(values):
            warnings.warn("from a probe", stacklevel=1)
            entered[k].set()
            assert released[k].wait(60)
            return values

        return eup("y ~ waiting(x)", context={"waiting": waiting})

    with warnings.catch_warnings(record=True) as heard, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        filters, fits = list(warnings.filters), []
        for k in (0, 1):
            fits.append(pool.submit(fit, k))
            assert entered[k].wait(60)
        warnings.warn("meanwhile", stacklevel=1)
        for k in (0, 1):
            released[k].set()
            assert fits[k].result().converged
        warnings.warn("afterwards", stacklevel=1)
        assert warnings.filters == filters
    assert [str(each.message) for each in heard] == ["meanwhile", "afterwards"]


def test_pandas_is_not_made_to_mute_warnings_either(monkeypatch):
    """Some of its methods use catch_warnings, which would do the same harm in threads."""

    data = D.assign(c=(D.unit % 6).astype(str))
    new = data.astype({"g": "category"})

    def work():
        terms = "g + C(k) + I((z > 0) + (w > 1)) + k.astype('float32') + lag(h) + z.rank()"
        fit = eup(f"y ~ {terms}", data, drop_absorbed=True)
        str(fit.inference(clusters="c").summary())
        fit.predict(new)

    ignored = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        work()  # For the imports.
        monkeypatch.setattr(warnings, "_add_filter", lambda *item, append: ignored.append(item))
        work()
    culprits = [(action, text, kind) for action, text, kind, *_ in ignored if action == "ignore"]
    assert not [each for each in culprits if each[1] is None and issubclass(UserWarning, each[2])]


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


def test_a_category_without_rows_keeps_its_place():
    data = D.assign(g=pd.Categorical(D.g, ["a", "none", "b", "c"], ordered=True))
    by_hand = data.assign(code=data.g.cat.codes, above=1.0 * (data.g > "none"))
    fit = eup("y ~ I(g.cat.codes) + I(g > 'none')", data)
    assert_allclose(fit.params, eup("y ~ code + above", by_hand).params)


@pytest.mark.parametrize("keys", ["unit", "by=unit", "[unit, a]"])
def test_any_text_may_be_grouped_by(keys):
    data, formula = table(units=250), f"y ~ x + z.groupby({keys}).cummax()"
    named = data.assign(unit=data.unit.map("{:05}".format))
    assert_allclose(eup(formula, named).params, eup(formula, data).params)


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


@pytest.mark.parametrize("value", [{"a": 1}, [1, 2], {1}, np.ones(2), (1, [2])], ids=repr)
def test_a_cell_that_holds_several_values_is_refused(value):
    table, model = small_table(), {"index": INDEX, "factor_dim": 0}
    nested = table.assign(band=[value if band == "low" else band for band in table.band])
    context = {"value": value, "wrap": lambda column: column.map(lambda _: value)}
    for term, data in [("band", nested), ("I(band == 'mid')", nested), ("wrap(band)", table)]:
        with pytest.raises(phtt.InputError, match=r"band.* one number or label in each row"):
            phtt.eup(f"sales ~ {term}", data, context=context, **model)
    with pytest.raises(phtt.InputError, match=r"C\(band.*unhashable"):
        phtt.eup("sales ~ C(band, levels=[value])", table, context=context, **model)
    for fitted in (table, table.astype({"band": "category"})):
        with pytest.raises(phtt.InputError, match="'band' must hold one number or label"):
            phtt.eup("sales ~ band", fitted, **model).predict(nested)


def test_a_lag_keeps_a_category():
    assert_allclose(eup("y ~ x + lag(C(k))").params, eup("y ~ x + C(lag(k))").params)


def test_levels_are_counted_in_the_rows_that_are_used():
    dummies = eup("y ~ lag(x) + C(period)", factor_dim=0)
    effects = eup("y ~ lag(x)", factor_dim=0, additive_effects="time")
    assert_allclose(dummies.params["lag(x)"], effects.params["lag(x)"])
    assert dummies.predict(D).isna().equals(D.period == 0)
    row = D.index == 5
    rare, expected = D.assign(k=D.k.mask(row, 0)), eup("y ~ x + C(k)", D[~row]).params
    assert_allclose(eup("y ~ x + C(k)", rare.assign(y=D.y.mask(row))).params, expected)
    assert_allclose(eup("y ~ x + C(k)", rare, weights=1.0 * ~row).params, expected, rtol=1e-6)


def test_a_stata_variable_with_a_few_labels_warns():
    ages = pd.Categorical([a if a > 20 else "refused" for a in 20 + D.age % 15])
    with pytest.warns(phtt.DataWarning, match="convert_categoricals"):
        eup("y ~ x + age", D.assign(age=ages), factor_dim=0)
    assert eup("y ~ x + C(age)", D.assign(age=ages), factor_dim=0).converged


def test_context():
    def bend(values):
        return np.maximum(values, knot)

    knot, z = 0.2, None
    formula, names = "y ~ x + bend(z) + I(w > 5 * knot)", {"bend": bend, "knot": knot, "z": z}
    expected = eup("y ~ x + z.clip(lower=0.2) + I(w > 1)")
    options = {"index": KEYS, "factor_dim": 1, "joint_intercept": False}
    for fit in (
        eup(formula, context=names),
        eup(formula, context=1),
        eup(formula, dd.from_pandas(D[[*KEYS, *"yxzw"]], 2), context=names),
        phtt.fit_many(phtt.eup, [(formula, D)] * 2, context=0, **options)[1],
        eup(phtt.Moments.from_panel(formula, D, index=KEYS, context=0), None, index=None),
    ):
        assert_allclose(fit.params, expected.params, rtol=1e-6)
    fit = phtt.kss(formula, D, index=KEYS, factor_dim=1, context=0)
    assert_allclose(fit.predict(D), fit.to_frame().fitted)
    with pytest.raises(phtt.InputError, match="'bend'.*pickled"):
        pickle.loads(pickle.dumps(fit)).predict(D)
    with pytest.raises(phtt.InputError, match="context="):
        eup("y ~ bend(z)")
    with pytest.raises(phtt.InputError, match="differ between chunks"):
        phtt.Moments.from_panel("y ~ f(z)", D, index=KEYS, context={"f": lambda v: v / v.max()})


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
