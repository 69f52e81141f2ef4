"""A formula's terms equal columns made by hand."""

import pickle

import dask.dataframe as dd
import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import INDEX
from stored import reloaded, small_table
from terms import GAP, KEYS, SHUFFLED, D, eup, table

pytestmark = pytest.mark.one_build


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
