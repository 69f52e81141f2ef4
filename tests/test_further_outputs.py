"""Further effects in formulas, results, new data, files and batches."""

import json
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import phtt
from further import INDEX, eup, in_rows, quiet_eup, table, with_effects
from panels import spells
from stored import STORED, edit_note, reloaded, small_table

ALL_KINDS = "unit[t] + unit^season + period[size] + region^period + age"


def sample(kind="full", effects=ALL_KINDS):
    whole = with_effects(table(24, 45, factors=1, noise=0.3), effects)
    seen = {
        "full": np.ones(len(whole), bool),
        "holes": np.random.default_rng(0).random(len(whole)) > 0.1,
        "short spells": spells((24, 45), shortest=3).T.ravel(),
    }[kind]
    return whole, whole[seen]


@pytest.mark.parametrize("kind", ["full", "holes"])
def test_the_effects_add_up_to_the_fitted_values(kind):
    _, frame = sample(kind)
    fit = eup(frame, ALL_KINDS, factor_dim=1)
    found = fit.further_effects
    assert list(found) == ["unit[t]", "unit^season", "period[size]", "region^period", "age"]
    assert fit.additive_effects == "twoways"
    parts = {
        "unit[t]": found["unit[t]"][frame.unit].to_numpy() * frame.t,
        "unit^season": found["unit^season"].to_numpy()[frame.unit, frame.season],
        "period[size]": found["period[size]"][frame.period].to_numpy() * frame["size"],
        "region^period": found["region^period"].stack()[
            list(zip(frame.period, frame.region, strict=True))
        ],
        "age": found["age"][frame.age],
        "individual_effect": fit.individual_effects[frame.unit],
        "time_effect": fit.time_effects[frame.period],
        "factor_structure": in_rows(fit.factor_structure, frame),
    }
    total = fit.params.Intercept + frame[["x1", "x2"]] @ fit.params[1:]
    for name, part in parts.items():
        assert_allclose(fit.to_frame()[name], part, atol=1e-9, err_msg=name)
        total += np.asarray(part)
    assert_allclose(total, in_rows(fit.fitted_values, frame), atol=1e-8)
    assert "unit[t], unit^season, period[size]" in str(fit.summary())
    assert fit.__maketables_fixef_string__.startswith("unit+period+unit[t]+")
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).resids, fit.resids)
    assert_allclose(fit.rotate().resids, fit.resids, atol=1e-9)


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize(
    ("effects", "option"),
    [
        ("period + unit", "twoways"),
        ("name + t + region + era + region^era2", "twoways"),
        ("C(unit) + sector", "individual"),
        ("period", "time"),
        ("0", "none"),
    ],
)
def test_units_and_periods_after_the_bar_are_the_additive_effects(estimator, effects, option):
    frame = table(factors=1).assign(name=lambda f: "u" + f.unit.astype(str), era2="always")
    found = estimator(f"y ~ x1 | {effects}", frame, index=INDEX, factor_dim=1)
    same = estimator("y ~ x1", frame, index=INDEX, factor_dim=1, additive_effects=option)
    assert (found.additive_effects, found.further_effects) == (option, {})
    assert found.params.equals(same.params)


@pytest.mark.parametrize(
    ("effects", "same"),
    [
        ("unit[t, I(t**2)]", "unit[poly(period, 2)]"),
        ("unit[[t]]+unit", "`unit`[ t ]"),
        ("period^region", "C(region) ^ C(t)"),
        ("unit^season", "unit^I(period % 3)"),
        ("unit^era", "unit[I((period > 6) | (period > 9))]"),
        ("region^sector^period + region^period", "region^sector^period"),
    ],
)
def test_other_spellings_give_the_same_fit(effects, same):
    first, second = (quiet_eup(table(factors=1), each, factor_dim=1) for each in (effects, same))
    assert_allclose(first.tidy(), second.tidy(), rtol=1e-6)
    assert first.df_resid == second.df_resid


def test_a_bar_inside_a_term_is_still_or():
    frame = table().assign(a=lambda f: f.x2 > 1, b=lambda f: f.x2 < -1)
    fit = eup(frame, "unit[t]", "x1 + I(a | b)", factor_dim=0)
    same = eup(frame.assign(c=frame.a | frame.b), "unit[t]", "x1 + c", factor_dim=0)
    assert_allclose(fit.params, same.params)


def test_any_kind_of_table_gives_the_same_fit():
    _, frame = sample("holes")
    expected = eup(frame, ALL_KINDS, factor_dim=1)
    for data in [pl.from_pandas(frame), frame.astype({"region": "category", "age": float})]:
        found = eup(data, ALL_KINDS, factor_dim=1)
        assert_allclose(found.params, expected.params)
        assert_allclose(found.predict(frame), expected.predict(data))
    by_levels = phtt.eup(f"y ~ x1 + x2 | {ALL_KINDS}", frame.set_index(list(INDEX)), factor_dim=1)
    assert by_levels.params.equals(expected.params)
    grids = {n: frame.pivot(index="period", columns="unit", values=n) for n in ("y", "x1", "t")}
    assert_allclose(
        phtt.eup("y ~ x1 | unit[t] + period", grids, factor_dim=1).params,
        eup(frame, "unit[t] + period", "x1", factor_dim=1).params,
    )


def test_a_row_without_a_variable_of_the_effects_is_a_gap():
    frame = table(20, 30).astype({"age": float})
    frame.loc[[5, 90], "age"] = frame.loc[frame.unit == 3, "region"] = np.nan
    effects = "unit[lag(oil)] + region^period + age"
    with pytest.warns(phtt.DataWarning, match="dropped 1 unit with too few .*: 3"):
        fit = eup(frame, effects, factor_dim=1)
    lagged = frame.assign(oil=frame.groupby("unit").oil.shift(1)).dropna()
    same = eup(lagged, effects.replace("lag(oil)", "oil"), factor_dim=1)
    assert_allclose(fit.tidy(), same.tidy(), rtol=1e-6)
    assert_allclose(fit.predict(frame)[lagged.index], same.predict(lagged), atol=1e-6)


@pytest.mark.parametrize("kind", ["full", "holes", "short spells"])
def test_predictions_and_apply_agree_with_the_fit(kind):
    whole, frame = sample(kind)
    fit = quiet_eup(frame, ALL_KINDS, factor_dim=1)
    frame = frame[~frame.unit.isin(fit.dropped_units)]
    assert_allclose(fit.predict(frame), in_rows(fit.fitted_values, frame), atol=1e-8)
    assert_allclose(in_rows(fit.predict(), frame), fit.predict(frame), atol=1e-8)
    some = frame[frame.unit % 4 == 1]
    applied, units = fit.apply(some.assign(unit=some.unit + 100)), some.unit.unique()
    assert_allclose(applied.resids, fit.resids[units], atol=1e-5)
    tolerance = {"atol": 1e-5 if kind != "short spells" else 0.02}
    assert ("shrunk fit" in str(fit.summary())) == (kind == "short spells")
    assert_allclose(applied.loadings, fit.loadings.loc[units], **tolerance)
    assert list(applied.further_effects) == ["unit[t]", "unit^season"]
    for name, own in applied.further_effects.items():
        assert_allclose(own, fit.further_effects[name].loc[units], **tolerance)
    misses = (fit.predict(whole) - whole.y).drop(frame.index)
    assert kind == "full" or misses.std() < 1


def test_a_prediction_reads_the_new_values():
    frame = table()
    fit = eup(frame, "unit[oil] + region^period", factor_dim=1)
    rows = frame.iloc[[3, 40]]
    moved = fit.predict(rows.assign(oil=rows.oil + 2, region="west")) - fit.predict(rows)
    groups = fit.further_effects["region^period"]
    expected = 2 * fit.further_effects["unit[oil]"][rows.unit].to_numpy() + [
        groups.west[row.period] - groups[row.region][row.period] for row in rows.itertuples()
    ]
    assert_allclose(moved, expected)


def test_a_level_without_cells_gives_nan_and_a_new_level_is_named():
    frame = table()
    empty = (frame.region == "west") & (frame.period == 4) | (frame.age == 0)
    fit = quiet_eup(frame.assign(y=frame.y.mask(empty)), "unit + region^period + age", factor_dim=1)
    assert np.isnan(fit.further_effects["region^period"].west[4])
    for shrink in (True, False):
        assert fit.predict(frame, shrink=shrink).isna().equals(empty)
    for method in (fit.predict, fit.apply):
        with pytest.raises(phtt.InputError, match="'region' has values.*not seen.*'east'"):
            method(frame.replace({"region": {"west": "east"}}))
        with pytest.raises(phtt.InputError, match="'age' has values.*not seen.*: 99"):
            method(frame.replace({"age": {1: 99}}))
    with pytest.raises(phtt.InputError, match="lacks the levels of the category 'age'"):
        fit.predict(phtt.Panel(np.zeros((14, 24)), np.zeros((2, 14, 24))))
    with pytest.raises(phtt.InputError, match=r"'unit\[t\]' has another value in period 0"):
        eup(frame, "unit[t]", factor_dim=0).apply(frame.assign(t=frame.t + 1))


@pytest.mark.parametrize("gaps", [False, True])
def test_a_unit_alone_in_its_group_is_dropped(gaps):
    frame = table(factors=1).iloc[int(gaps) :]
    frame.loc[frame.unit == 5, "region"] = "island"
    with pytest.warns(phtt.DataWarning, match=r"unit 5 as the one unit in its group of 'region\^"):
        fit = eup(frame, "unit + region^period", factor_dim=1, error_type="cluster")
    same = eup(frame[frame.unit != 5], "unit + region^period", factor_dim=1, error_type="cluster")
    assert (list(fit.dropped_units), fit.df_resid) == ([5], same.df_resid)
    assert_allclose(fit.tidy(), same.tidy(), rtol=1e-6)
    assert_allclose(*(each.jackknife(ar1=True).conf_int() for each in (fit, same)), rtol=1e-4)
    assert fit.predict(frame).isna().equals(frame.unit == 5)


def test_a_period_needs_a_cell_for_each_of_its_groups():
    frame = table(20, 30, factors=1)
    thin = frame[frame.period == 7].groupby("region").head(2).index
    kept = frame[(frame.period != 7) | frame.index.isin(thin[:5])]
    assert quiet_eup(kept, "unit + region^period", factor_dim=1).dropped_periods.empty
    with pytest.warns(phtt.DataWarning, match="one more for each further group.: 7"):
        eup(kept, "unit + region^period", factor_dim=2)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("regressors", "effects", "message"),
    [
        ("x1 + I(t * size)", "unit[t]", r"'I\(t \* size\)' is absorbed.*'unit\[t\]'"),
        ("x1 + I(oil * sector)", "sector^period", r"absorbed.*'sector\^period'"),
        ("x1 + I(age ** 2)", "unit + period + age", "absorbed.*'age'"),
        ("x1 + I(x1 + t)", "unit[t]", "collinear with 'x1'"),
        ("x1", "unit[x2]", "same for all units in a period, but 'x2' is not"),
        ("x1", "period[x2]", "same in all periods of a unit"),
        ("x1", "region[t]", r"Make C\(region\):t a term before the bar"),
        ("x1", "unit[era]", "needs numbers"),
        ("x1", "unit^period", "every cell exactly"),
        ("x1", "unit + absent", "'absent'"),
        ("x1", "unit | x2 ~ oil", "two bars"),
        ("x1", "unit * period", "neither a column nor a call"),
        ("x1", "unit +", "neither a column nor a call"),
        ("x1", "unit[]", "neither a column nor a call"),
        ("x1", "unit[t][oil]", r"not like unit, unit\[t\]"),
        ("x1", "poly(t, 2)", "several columns"),
        ("x1", "x2", "no degrees of freedom"),
    ],
)
def test_bad_input_is_named(regressors, effects, message, gaps):
    with pytest.raises(phtt.InputError, match=message):
        eup(table().iloc[int(gaps) :], effects, regressors, factor_dim=1)


def test_what_is_absorbed_can_be_dropped():
    frame = table(factors=1)
    with pytest.warns(phtt.DataWarning, match="dropped 't'"):
        fit = eup(frame, "unit[t] + age", "x1 + t", factor_dim=1, drop_absorbed=True)
    with pytest.warns(phtt.DataWarning, match=r"left out a variable of 'unit\[period\]'"):
        same = eup(frame, "unit[t, period] + age", "x1", factor_dim=1)
    assert_allclose(fit.inference("robust").tidy(), same.inference("robust").tidy(), rtol=1e-6)


def test_what_takes_no_further_effects_says_so():
    frame, formula = table(factors=1), "y ~ x1 | unit[t] + period"
    on_dask = dd.from_pandas(frame, npartitions=2)
    for call, message in [
        (lambda: phtt.kss(formula, frame, index=INDEX), "kss"),
        (lambda: phtt.eup(formula, on_dask, index=INDEX), "on Dask"),
        (lambda: phtt.Moments.from_panel(formula, frame, index=INDEX), "on Dask"),
    ]:
        with pytest.raises(phtt.InputError, match=message + r" takes no further.*'unit\[t\]'"):
            call()
    found = phtt.eup("y ~ x1 | unit + period", on_dask, index=INDEX, factor_dim=1)
    assert_allclose(found.params, eup(frame, "unit + period", "x1", factor_dim=1).params)
    with pytest.raises(phtt.InputError, match="two-way clusters need the data in memory"):
        found.inference(clusters=INDEX)

    fit = eup(frame, "unit + age", factor_dim=1)
    for call in [
        lambda: fit.inference(8),
        lambda: fit.inference(dynamic_lags=1),
        lambda: fit.jackknife(ar1=True),
        fit.debias,
        lambda: phtt.check_specif(fit),
    ]:
        with pytest.raises(phtt.InputError, match="category 'age'"):
            call()


@pytest.mark.parametrize("keep", ["all", "small"])
@pytest.mark.parametrize("effects", ["unit + period", "unit[t] + region^period"])
def test_a_batch_equals_single_fits(effects, keep):
    frame = table(20, 260, factors=1)
    options = {"formula": f"y ~ x1 + x2 | {effects}", "index": INDEX, "factor_dim": 1}
    fits = phtt.fit_many(phtt.eup, frame, window=12, keep=keep, **options)
    for last, fit in zip(fits.keys, fits, strict=True):
        alone = eup(frame[frame.period.between(last - 11, last)], effects, factor_dim=1)
        assert_allclose(fit.tidy(), alone.tidy(), rtol=1e-6)
        assert effects in str(fit.summary())
    with pytest.raises(phtt.InputError, match="not both"):
        phtt.fit_many(phtt.eup, frame, window=12, additive_effects="time", **options)


def format_of(path):
    content = path.read_bytes()
    header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
    return header["__metadata__"]["format_version"]


@pytest.mark.parametrize("kind", ["full", "short spells"])
def test_a_stored_fit_is_whole(kind, path):
    whole, frame = sample(kind)
    effects = ALL_KINDS + " + trade^era"
    fit = quiet_eup(frame, effects, factor_dim=1)
    loaded = reloaded(fit, path)
    assert format_of(path) == "2"
    assert_series_equal(loaded.predict(whole), fit.predict(whole), check_exact=True)
    for name, values in fit.further_effects.items():
        assert loaded.further_effects[name].equals(values)
    assert str(loaded.summary()) == str(fit.summary())
    assert phtt.load(path, frame).inference("hac").cov.equals(fit.inference("hac").cov)
    with pytest.raises(phtt.InputError, match="not what was fitted"):
        phtt.load(path, frame.assign(age=frame.age // 2))

    plain = reloaded(eup(whole, "unit + period", factor_dim=1), path, whole)
    assert (format_of(path), plain.additive_effects) == ("1", "twoways")


@pytest.mark.parametrize(
    "change",
    [
        lambda terms: terms.remove(terms[-1]),
        lambda terms: terms.reverse(),
        lambda terms: terms[0].update(fields=["a", "b"]),
        lambda terms: terms[1].update(kind="groups"),
        lambda terms: terms[3]["levels"][0].remove(2),
        lambda terms: terms[3].update(levels=[[0, 1, 7]]),
        lambda terms: terms[3].update(levels=[[0, 1, 1]]),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(change, path):
    eup(sample()[1], ALL_KINDS, factor_dim=0).save(path)
    edit_note(path, lambda note: change(note["formula"]["further_effects"]))
    with pytest.raises(phtt.InputError, match="cannot load"):
        phtt.load(path)


def test_code_after_the_bar_of_a_file_is_refused(path):
    eup(table(), "unit[t]", factor_dim=0).save(path)
    text = "y ~ x1 + x2 | unit[t] + I(open('flag', 'w'))"
    edit_note(path, lambda note: note["formula"].update(text=text))
    with pytest.raises(phtt.InputError, match="must run no code"):
        phtt.load(path)


def test_the_sample_of_format_2_loads():
    """It is `sales ~ price | state[year] + state^I(year % 2) + year[state] + region^year + band`,
    with one factor and weights, on all rows of the table but every ninth."""
    expected, frame = json.loads((STORED / "further.json").read_text()), small_table()
    fit = phtt.load(STORED / "further.phtt")
    assert format_of(STORED / "further.phtt") == "2"
    assert fit.params.tolist() == expected["params"]
    assert_allclose(fit.predict(frame), np.array(expected["predictions"], float), rtol=1e-10)
    assert isinstance(fit.further_effects["band"], pd.Series)
    attached = phtt.load(STORED / "further.phtt", frame[frame.index % 9 > 0])
    assert_allclose(attached.inference("robust").std_errors, expected["robust"], rtol=1e-6)
