"""Treatment effects, against their formulas in plain NumPy."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phtt

# Both sides iterate, and the core stops when a step moves the fit by 1e-9 of the residuals.
SOLVED = 1e-5
SOURCES = ["never-treated", "untreated"]
INDEX = ("unit", "period")
T, N = 16, 20


# The formulas. Matrices are T x n with NaN for a gap, and x is P x T x n.


def event_times(status):
    times = np.full(status.shape, np.nan)
    for i, column in enumerate(status.T):
        state, run = np.nan, []
        for t, value in enumerate(column):
            before, state = state, state if np.isnan(value) else value
            if state == 0:
                run.append(t)
            elif state == 1 and before == 0:
                times[[*run, t], i] = np.arange(1 - len(run), 2)
                run = []
            elif state == 1 and before == 1:
                times[t, i] = times[t - 1, i] + 1
    return times


def one_side(z, use, basis):
    """Least squares of z[0] on z[1:], with common slopes, and on `basis`, with each column's."""
    gram = np.einsum("ti,ta,tb->iab", use, basis, basis)
    own = np.linalg.solve(gram, np.einsum("pti,ta->iap", z * use, basis))
    left = ((z - np.einsum("ta,iap->pti", basis, own)) * use).reshape(len(z), -1)
    beta = np.linalg.lstsq(left[1:].T, left[0], rcond=None)[0]
    return beta, own @ np.r_[1.0, -beta]


def fit_cells(y, x, use, d):
    """Slopes, time effects and (1, factors), by alternating least squares over `use`."""
    z = np.nan_to_num(np.concatenate([y[None], x]))
    first = np.eye(len(z))[0][:, None, None]
    theta, f, old = np.zeros(len(y)), np.zeros((len(y), 0)), np.inf
    if d:
        left = np.where(use, y - project(y, x, use, fit_cells(y, x, use, 0)), 0)
        f = np.linalg.svd(left, full_matrices=False)[0][:, :d]
    for _ in range(5000):
        own = one_side(z - first * theta[:, None], use, np.c_[np.ones(len(y)), f])[1]
        alpha, basis = own[:, 0], np.c_[np.ones(len(own)), own[:, 1:]]
        beta, own = one_side((z - first * alpha).transpose(0, 2, 1), use.T, basis)
        theta, f, common = own[:, 0], own[:, 1:], alpha + own @ basis.T
        if np.abs(common - old).max() < 1e-9:
            return beta, theta, np.c_[np.ones(len(y)), f]
        old = common
    raise AssertionError("the literal fit did not converge")


def project(y, x, use, fit):
    beta, theta, basis = fit
    known = np.tensordot(beta, x, 1) + theta[:, None]
    return known + basis @ one_side(np.nan_to_num(y - known)[None], use, basis)[1].T


def literal(y, x, status, d, source, hidden=False):
    """The effects and the slopes."""
    use = (status == 0) & np.isfinite(y + x.sum(0)) & np.logical_not(hidden)
    k = ~(status == 1).any(0) | (source == "untreated")
    fit = fit_cells(y[:, k], x[:, :, k], use[:, k], d)
    return y - project(y, x, use, fit), fit[0]


def literal_score(y, x, status, d, source):
    """Each untreated cell of a treated unit is really left out of that unit's regression."""
    use, treated = (status == 0) & np.isfinite(y), np.flatnonzero((status == 1).any(0))
    errors = []
    for fold in [treated] if source == "never-treated" else [treated[g::5] for g in range(5)]:
        k = np.setdiff1d(np.arange(y.shape[1]), fold)
        fit = fit_cells(y[:, k], x[:, :, k], use[:, k], d)
        for t in range(len(y)):
            left = y - project(y, x, use & (np.arange(len(y)) != t)[:, None], fit)
            errors += list(left[t, fold][use[t, fold]])
    return np.mean(np.square(errors))


def sample(design="staggered"):
    """y, x and the treatment, which has an effect of 2 on six units."""
    onset = 11 if design == "block" else [10, 12, 13]
    made = phtt.datasets.simulate(
        T, N, regressors=1, factors=1, noise=0.3, treated=6, effect=0, onset=onset, seed=3
    )
    y, status = made.y.copy(), made.treatment.copy()
    first, second = np.flatnonzero(status.any(0))[:2]
    if design == "reversals":
        status[14:, first] = 0
        status[3:5, second] = 1
    if design == "gaps":
        y[np.random.default_rng(0).random(y.shape) < 0.05] = np.nan
        y[10, first] = np.nan  # Its onset.
    return y + 2 * status, made.x, status


def long(y, x, status):
    unit, period = np.divmod(np.arange(y.size), len(y))
    values = {"y": y, "x1": x[0], "treated": status}
    columns = {name: each[period, unit] for name, each in values.items()}
    return pd.DataFrame({"unit": unit + 100, "period": period + 2000, **columns})


def estimate(data, formula="y ~ x1", **options):
    defaults = {"treatment": "treated", "index": INDEX, "factor_dim": 1, "inference": "none"}
    return phtt.counterfactual(formula, data, **defaults | options)


@pytest.fixture
def frame():
    return long(*sample())


@pytest.fixture(scope="module")
def result():
    return estimate(long(*sample()), inference="jackknife")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("design", ["block", "staggered", "reversals", "gaps"])
def test_effects_and_their_means(design, source):
    y, x, status = sample(design)
    found = estimate(long(y, x, status), factors_from=source)
    effects, slopes = literal(y, x, status, 1, source)
    assert_allclose(found.effects, effects, atol=SOLVED)
    assert_allclose(found.imputed + found.effects, y)
    assert_allclose(found.params[["x1"]], slopes, atol=SOLVED)

    cells = long(effects, event_times(status)[None], status).dropna(subset="y")
    treated = cells[cells.treated == 1]
    assert (found.att, found.cells) == (pytest.approx(treated.y.mean(), abs=SOLVED), len(treated))
    for table, groups in [
        (found.by_event, cells.groupby("x1").y),
        (found.by_unit, treated.groupby("unit").y),
        (found.by_period, treated.groupby("period").y),
    ]:
        assert list(table) == ["estimate", "std_error", "lower", "upper", "cells"]
        assert_array_equal(table.index, groups.mean().index)
        assert_allclose(table.estimate, groups.mean(), atol=SOLVED)
        assert_array_equal(table.cells, groups.size())
    assert np.isnan([found.std_error, found.pvalue, *found.conf_int()]).all()


@pytest.mark.parametrize("source", SOURCES)
def test_without_regressors(source):
    y, x, status = sample()
    found = estimate(long(y - x[0], x, status), "y ~ 1", factors_from=source)
    assert_allclose(found.effects, literal(y - x[0], x[:0], status, 1, source)[0], atol=SOLVED)
    assert found.params.empty


@pytest.mark.parametrize("source", SOURCES)
def test_the_jackknife(source):
    y, x, status = sample()
    found = estimate(long(y, x, status), factors_from=source, inference="jackknife")
    refits = []
    for k in ~np.eye(N, dtype=bool):
        effects = literal(y[:, k], x[:, :, k], status[:, k], 1, source)[0]
        treated, first = status[:, k] == 1, event_times(status[:, k]) == 1
        refits.append([effects[treated].mean(), effects[first].mean()])
    errors = np.sqrt((N - 1) * np.var(refits, axis=0))
    assert_allclose([found.std_error, found.by_event.std_error[1]], errors, atol=SOLVED)
    assert_allclose(found.conf_int(alpha=0.1), found.att + errors[0] * np.r_[-1.645, 1.645], 1e-4)
    assert found.by_unit.std_error.isna().all()


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("effects", ["twoways", "individual", "time"])
def test_steps_on_condensed_units_match_whole_fits(source, effects):
    """There are so many controls that a few rows stand in for them, in the folds and the refits."""
    made = phtt.datasets.simulate(
        9, 90, regressors=1, factors=1, noise=0.2, treated=12, onset=[6, 7], seed=2
    )
    frame, options = made.to_frame(), {"factors_from": source, "additive_effects": effects}
    found = estimate(frame, inference="jackknife", factor_dim=None, d_max=1, **options)
    assert found.factor_dim == 1
    refits = [estimate(frame[frame.unit != unit], **options).att for unit in range(90)]
    assert found.std_error == pytest.approx(np.sqrt(89 * np.var(refits)), rel=1e-4)
    assert_allclose(
        found.dimensions.att, [estimate(frame, factor_dim=d, **options).att for d in (0, 1)]
    )
    if effects == "twoways":
        scores = [literal_score(made.y, made.x, made.treatment, d, source) for d in (0, 1)]
        assert_allclose(found.dimensions.score, scores, rtol=1e-4)


@pytest.mark.parametrize("source", SOURCES)
def test_the_placebo(source):
    y, x, status = sample()
    hidden = np.isin(event_times(status), [-1, 0])
    found = estimate(long(y, x, status), factors_from=source, inference="jackknife").placebo(2)
    expected = literal(y, x, status, 1, source, hidden)[0][hidden].mean()
    assert found.estimate == found.att == pytest.approx(expected, abs=SOLVED)
    assert found.cells == 12
    assert found.pvalue > 0.05
    assert "event times -1 to 0" in str(found)


def test_the_placebo_finds_anticipation():
    y, x, status = sample()
    y += np.isin(event_times(status), [-1, 0])
    assert estimate(long(y, x, status), inference="jackknife").placebo(2).pvalue < 0.001


@pytest.mark.parametrize("source", SOURCES)
def test_the_choice_of_dimension(source):
    y, x, status = sample()
    options = {"factors_from": source, "d_max": 1}
    chosen = estimate(long(y, x, status), factor_dim=None, **options)
    scores = [literal_score(y, x, status, d, source) for d in (0, 1)]
    atts = [literal(y, x, status, d, source)[0][status == 1].mean() for d in (0, 1)]
    assert_allclose(chosen.dimensions[["score", "att"]], np.c_[scores, atts], atol=SOLVED)
    assert chosen.factor_dim == 1
    given = estimate(long(y, x, status), factor_dim=0, **options)
    pd.testing.assert_frame_equal(given.dimensions, chosen.dimensions)


def test_the_defaults(frame, result):
    found = estimate(frame, inference=None, draws=99)
    assert (found.factors_from, found.inference) == ("never-treated", "parametric")
    assert found.conf_int().lower < 2 < found.conf_int().upper
    # The two methods estimate the same error, though roughly with six treated units.
    assert 0.5 < found.std_error / result.std_error < 2
    assert found.by_unit.std_error.notna().all()
    assert estimate(frame, inference=None, draws=99, seed=1).std_error != found.std_error
    found = estimate(long(*sample("reversals")), inference=None)
    assert (found.factors_from, found.inference) == ("untreated", "jackknife")


@pytest.mark.parametrize("inference", ["jackknife", "parametric"])
def test_threads_do_not_matter(frame, inference):
    one, three = (estimate(frame, inference=inference, draws=49, n_threads=k) for k in (1, 3))
    assert (one.att, one.std_error) == (three.att, three.std_error)
    assert one.by_event.equals(three.by_event)


@pytest.mark.parametrize("dtype", [bool, "int8", "boolean", "Int64", "category", object])
def test_kinds_of_treatment_column(frame, result, dtype):
    assert (
        estimate(frame.astype({"treated": dtype}).sample(frac=1, random_state=0)).att == result.att
    )


def test_kinds_of_table(frame, result):
    y, x, status = sample()
    assert estimate({"y": y, "x1": x[0], "treated": status}, index=None).att == result.att
    assert estimate(frame.set_index([*INDEX]), index=None).att == result.att
    polars = pytest.importorskip("polars")
    assert estimate(polars.DataFrame(frame.to_dict("list")).lazy()).att == result.att


def test_a_missing_treatment_is_a_gap(frame):
    unknown = frame.astype({"treated": "boolean"})
    unknown.loc[[5, 40], "treated"] = pd.NA
    assert estimate(unknown).att == pytest.approx(estimate(frame.drop([5, 40])).att)


def test_a_lag_is_the_column_made_by_hand(frame):
    by_hand = frame.assign(x2=frame.groupby("unit").x1.shift()).dropna()
    assert estimate(frame, "y ~ x1 + lag(x1)").att == estimate(by_hand, "y ~ x1 + x2").att


def test_an_onset_counts_in_periods_that_a_lag_uses_up():
    y, x, status = sample()
    status[1:3, np.flatnonzero(~status.any(0))[0]] = 1
    with pytest.warns(phtt.DataWarning):
        found = estimate(long(y, x, status), "y ~ x1 + lag(x1)")
    assert found.by_event.cells[1] == 7


def test_dropped_units_are_named():
    y, x, status = sample()
    unit = np.flatnonzero(status.any(0))[0]
    status[3:, unit] = 1
    with pytest.warns(phtt.DataWarning) as raised:
        found = estimate(long(y, x, status))
    assert [str(each) for each in found.warnings] == [str(each.message) for each in raised]
    assert raised[0].filename == __file__
    assert (list(found.dropped_units), list(found.dropped_periods)) == ([unit + 100], [])
    assert found.effects.shape == (T, N - 1)
    with pytest.raises(phtt.InputError, match="was dropped"):
        found.plot("paths", unit + 100)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("factor_dim", [1, None])
def test_an_error_in_an_inner_fit_names_the_unit(source, factor_dim):
    y, x, status = sample()
    unit = np.flatnonzero(~status.any(0))[-1]
    y[3, unit] = 1e200
    with pytest.raises(phtt.InputError, match=f"at unit {unit + 100}, period 2003"):
        estimate(long(y, x, status), factors_from=source, factor_dim=factor_dim)


def test_the_warnings_of_the_inner_fit_are_passed_on():
    y, x, status = sample()
    unit = np.flatnonzero(~status.any(0))[-1]
    y[2:, unit] = np.nan
    with pytest.warns(phtt.DataWarning, match=f"untreated cells, dropped 1 unit .*: {unit + 100}"):
        estimate(long(y, x, status), min_untreated=1)


def test_the_result_and_the_data_are_apart(frame, result):
    before = frame.copy()
    found = estimate(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[:, ["y", "x1", "treated"]] = 0.0
    for output in (found.effects, found.by_event, found.params):
        output.iloc[:] = 0
    assert found.effects.equals(result.effects)
    assert found.params.equals(result.params)
    assert found.by_event.estimate.equals(result.by_event.estimate)
    assert found.placebo().att == result.placebo().att


@pytest.mark.parametrize(
    ("change", "options", "complaint"),
    [
        ({"treated": lambda f: 2 * f.treated}, {}, "0 or 1"),
        ({"treated": lambda f: f.treated.map({0: "no", 1: "yes"})}, {}, "'treated' holds text"),
        ({"treated": 0}, {}, "treated"),
        ({"treated": 1}, {}, "treated"),
        ({}, {"min_untreated": 15}, "untreated"),
        ({}, {"treatment": "policy"}, "the treatment 'policy' is not in the data"),
        ({}, {"formula": "y ~ x1 + treated"}, "uses the treatment 'treated'"),
        ({}, {"formula": "y ~ x1:lag(treated)"}, r"'lag\(treated\)' uses the treatment"),
        ({"x1": lambda f: f.treated}, {}, "x1"),
        ({}, {"method": "shrunk", "inference": "parametric"}, "parametric"),
        ({}, {"factors_from": "controls"}, "factors_from"),
        ({}, {"inference": "bootstrap"}, "inference"),
        ({}, {"factor_dim": -1}, "factor_dim"),
        ({"period": lambda f: f.period.map(lambda t: chr(t - 1903) * 2)}, {}, "time order"),
    ],
)
def test_bad_input_is_named(frame, change, options, complaint):
    with pytest.raises(phtt.InputError, match=complaint):
        estimate(frame.assign(**change), **options)


def test_bad_arguments_are_named(frame, result):
    with pytest.raises(TypeError, match="name of a column"):
        estimate(frame, treatment=frame.treated)
    for call, complaint in [
        (lambda: result.placebo(0), "periods"),
        (lambda: result.conf_int(alpha=95), "alpha"),
        (lambda: result.plot("gap"), "kind"),
        (lambda: result.plot("status", unit=100), "only to kind='paths'"),
        (lambda: result.plot("paths", "Ohio"), "no unit 'Ohio'"),
    ]:
        with pytest.raises(phtt.InputError, match=complaint):
            call()


def test_summaries(frame):
    found = estimate(frame, inference="jackknife", d_max=1)
    summary = found.summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert f"{found.std_error:#.4g}" in text
        assert text.count("in-sample residual") == 3
        for d, att in found.dimensions.att.items():
            assert f"ATT with d = {d}" in text
            assert f"{att:#.4g} (score" in text
    assert "nan" not in str(estimate(frame, d_max=1))


def test_maketables(result):
    maketables = pytest.importorskip("maketables")
    table = maketables.ETable([result]).df.to_string()
    for part in ("treated", f"{result.att:.3f}", f"{result.std_error:.3f}", str(T * N), "Factors"):
        assert part in table


def test_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.by_event.equals(result.by_event)
    assert str(pickle.loads(pickle.dumps(copy.placebo()))) == str(result.placebo())


def drawn(figure):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in figure.axes[0].lines}


def test_the_plot_by_event_time(result):
    figure, table = result.plot(), result.by_event
    assert_array_equal(drawn(figure)["effect"], table.estimate.loc[1:])
    assert_array_equal(drawn(figure)["in-sample residual"], table.estimate.loc[:0])
    intervals = np.array(figure.axes[0].collections[0].get_segments()[0])
    assert_allclose(intervals[:, 1], table.loc[1, ["lower", "upper"]].astype(float))
    assert [bar.get_height() for bar in figure.axes[1].patches] == list(table.cells)


def test_the_plots_of_paths(result):
    lines = drawn(result.plot("paths"))
    assert_allclose(
        lines["observed"] - lines["imputed without treatment"], result.by_event.estimate
    )
    assert_allclose(
        drawn(result.plot("paths", 103))["imputed without treatment"], result.imputed[103]
    )
    y, x, status = sample("block")
    dated = long(y, x, status).assign(
        period=lambda f: pd.to_datetime(f.period.astype(str), format="%Y")
    )
    figure = estimate(dated).plot("paths")
    figure.canvas.draw()
    assert_allclose(drawn(figure)["observed"], y[:, status.any(0)].mean(1))


def test_the_plot_of_who_is_treated(result):
    shown = result.plot("status").axes[0].collections[0].get_array().reshape(N, T)
    assert list(shown.sum(1)) == sorted(sample()[2].sum(0), reverse=True)


def test_simulate_adds_only_the_effect():
    plain = phtt.datasets.simulate(12, 9, missing=0.1)
    made = phtt.datasets.simulate(12, 9, missing=0.1, treated=3, effect=2.5, onset=[6, 9])
    assert_array_equal(made.y, plain.y + 2.5 * made.treatment)
    assert sorted(made.treatment.sum(0)) == [0] * 6 + [3, 6, 6]
    assert list(made.to_frame()) == [*plain.to_frame(), "treated"]
    for bad in ({"treated": 10}, {"treated": -1}, {"onset": 12}, {"onset": []}, {"effect": np.nan}):
        with pytest.raises(phtt.InputError, match=next(iter(bad))):
            phtt.datasets.simulate(12, 9, **{"treated": 2} | bad)
