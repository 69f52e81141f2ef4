"""Averages of treatment effects with their errors: weights, clusters, groups, tests and plots."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phtt
from studies import METHODS, dummy_effects, effects, grid, heard, table, treat

PLAIN = {"factor_dim": 0, "factors_from": "untreated"}
INFERENCES = [
    {"method": "shrunk"},
    {"inference": "jackknife"},
    {"inference": "parametric", "draws": 49},
]


@pytest.fixture(scope="module")
def data():
    made = table(periods=12, units=48, treated=18, onset=[7, 8, 10], factors=0)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(made))
    made = made.assign(
        state=made.unit // 3, w=weights, size=np.where(made.unit % 2, "big", "small")
    )
    return made.assign(event=made.period + 1 - np.resize([7, 8, 10], 48)[made.unit])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def jackknife(data, by, statistic):
    """The covariance of statistics of the effects from a regression on dummies."""
    parts = (data[data[by] != each] for each in data[by].unique())
    values = [statistic(part.assign(effect=dummy_effects(part))[part.D == 1]) for part in parts]
    return (len(values) - 1) * np.cov(np.transpose(values), bias=True)


def weighted_mean(rows):
    return np.average(rows.effect, weights=rows.w)


@pytest.mark.parametrize("by", ["unit", "state"])
def test_any_average_has_the_jackknife_of_a_regression_on_dummies(data, by):
    def statistics(rows):
        big, window = rows[rows["size"] == "big"], rows[rows.event.isin([2, 3]) & (rows.unit > 2)]
        path = sum(weighted_mean(rows[rows.event == k]) for k in (1, 2, 3))
        return [weighted_mean(rows), weighted_mean(big), weighted_mean(window), path]

    found = effects(data, weights="w", clusters=by, **PLAIN)
    window = found.average(events=[2, 3], units=slice(3, None))
    each = [found, found.by_group("size").loc["big"], window, found.cumulative.loc[3]]
    expected = statistics(data.assign(effect=dummy_effects(data))[data.D == 1])
    assert_allclose([one.estimate for one in each], expected)
    errors = np.sqrt(jackknife(data, by, statistics).diagonal())
    assert_allclose([one.std_error for one in each], errors, rtol=1e-4)


def test_few_clusters_get_the_t_distribution(data):
    data = treat(data, (data.unit < 18) & (data.period >= 8))
    found = effects(data, clusters="state", **PLAIN)
    treated, controls = 6, 10
    df = round(
        (1 / treated + 1 / controls) ** 2 / sum(1 / (k * k * (k - 1)) for k in (treated, controls))
    )
    assert found.conf_int().upper - found.att == pytest.approx(
        stats.t.isf(0.025, df) * found.std_error
    )
    assert found.pvalue == pytest.approx(2 * stats.t.sf(found.att / found.std_error, df))
    assert f"t({df})" in str(found)
    assert "16 clusters" in str(found)


@pytest.mark.parametrize("periods", [1, 2, 3, 4])
def test_the_joint_placebo_test_is_hotellings(data, periods):
    block = treat(data, (data.unit < 18) & (data.period >= 10))
    found = effects(block, **PLAIN).placebo(periods)
    hidden = treat(block[(block.unit >= 18) | (block.period < 10)], 0)
    hidden["D"] = 1 * ((hidden.unit < 18) & (hidden.period >= 10 - periods))

    def by_period(rows):
        return rows.groupby("period").effect.mean().to_numpy()

    means = by_period(hidden.assign(effect=dummy_effects(hidden))[hidden.D == 1])
    cov = np.atleast_2d(jackknife(hidden, "unit", by_period))
    assert_array_equal(found.by_event.index, range(1 - periods, 1))
    assert_allclose(
        found.by_event[["estimate", "std_error"]].T, [means, cov.diagonal() ** 0.5], 1e-4
    )
    df = round((1 / 18 + 1 / 30) ** 2 / (1 / (18**2 * 17) + 1 / (30**2 * 29))) - periods + 1
    f = means @ np.linalg.solve(cov, means) * df / (periods * (df + periods - 1))
    assert found.joint_pvalue == pytest.approx(stats.f.sf(f, periods, df), rel=1e-3)


@pytest.mark.parametrize("options", INFERENCES)
def test_the_joint_test_finds_what_the_mean_hides(data, options):
    swing = (data.unit < 18) * (1.0 * (data.event == 0) - (data.event == -1))
    placebo = heard(data.assign(y=data.y + swing), **options)[0].placebo(2)
    assert placebo.joint_pvalue < 1e-4 < 0.05 < placebo.pvalue
    assert "All are zero" in str(placebo)


@pytest.mark.parametrize("options", INFERENCES)
def test_averages_agree_with_the_tables(data, options):
    found = effects(data, weights="w", **options)
    copy = pickle.loads(pickle.dumps(found))
    for result in (found, copy):
        for chosen, row in [
            ({"events": 2}, found.by_event.loc[2]),
            ({"units": 5}, found.by_unit.loc[5]),
            ({"periods": [9]}, found.by_period.loc[9]),
            ({"events": slice(1, 1), "periods": range(12)}, found.cumulative.loc[1]),
        ]:
            mean = result.average(**chosen)
            assert_allclose([mean.estimate, mean.std_error, *mean.conf_int(), mean.cells], row)
    total, weight = found.average(total=True), data.w[data.D == 1].sum()
    assert_allclose(
        [total.estimate, total.std_error], weight * np.array([found.att, found.std_error])
    )
    assert total.pvalue == pytest.approx(found.pvalue)
    assert "Total" in str(total)
    assert_allclose(found.cumulative.estimate, found.by_event.estimate.loc[1:].cumsum())
    assert_allclose(found.by_group("period"), found.by_period)
    assert_allclose(copy.by_group({unit: unit for unit in range(48)}), found.by_unit)
    with pytest.raises(phtt.InputError, match="a pickled result has no table"):
        copy.by_group("size")


@pytest.mark.parametrize("method", METHODS)
def test_weights_weigh_the_averages_and_not_the_fit(data, method):
    weights = data.w.where(data.D == 1) * (data.unit != 3)
    found = effects(data, method=method, weights=weights)
    assert found.imputed.equals(effects(data, method=method).imputed)
    shares = np.nan_to_num(grid(data.assign(w=weights), "w"))
    assert found.att == pytest.approx(np.average(found.effects, weights=shares))
    assert 3 not in found.by_unit.index
    with pytest.warns(
        phtt.DataWarning, match="left out 5 of the 66 treated cells for a missing weight"
    ):
        effects(data, method=method, weights=data.w.where(data.unit != 3))


@pytest.mark.parametrize("method", METHODS)
def test_clusters_widen_the_interval_to_their_shocks(method):
    covered = []
    for seed in range(40):
        data = table(periods=12, units=120, treated=48, onset=8, factors=0, seed=seed)
        shocks = 0.3 * np.random.default_rng([5, seed]).normal(size=(12, 20)).cumsum(axis=0)
        data = data.assign(y=data.y + shocks[data.period, data.unit // 6], state=data.unit // 6)
        results = (
            heard(data, method=method, factor_dim=0, clusters=by)[0] for by in ("state", None)
        )
        covered.append([abs(r.att - 2) < r.conf_int().upper - r.att for r in results])
    with_clusters, without = np.mean(covered, axis=0)
    assert without < 0.8 < 0.87 < with_clusters


@pytest.mark.parametrize("method", METHODS)
def test_one_treated_cluster_has_no_error(data, method):
    found, said = heard(data.assign(state=data.unit // 18), method=method, clusters="state")
    assert np.isnan(found.std_error)
    assert "one treated or one untreated cluster" in said


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_groups_are_found_by_label(data, library):
    shuffled = data.sample(frac=1, random_state=0).assign(unit=lambda t: "u" + t.unit.astype(str))
    given = pytest.importorskip(library).DataFrame(shuffled.to_dict("list"))
    found = effects(given, **PLAIN).by_group("size")
    rows = data.assign(effect=dummy_effects(data))[data.D == 1]
    pd.testing.assert_series_equal(
        found.estimate, rows.groupby("size").effect.mean(), check_names=False
    )


def test_bad_choices_are_named(data):
    found = effects(data.assign(some=data.state.where(data.unit > 0)), **PLAIN)
    with pytest.warns(phtt.DataWarning, match="5 treated cells have no group"):
        found.by_group("some")
    for call, complaint in [
        (lambda: found.average(events=0), "1 or later"),
        (lambda: found.average(events=40), "no treated cell"),
        (lambda: found.average(units=[1, "Ohio"]), "no unit 'Ohio'"),
        (lambda: found.average(periods=99), "no period 99"),
        (lambda: found.by_group("region"), "'region' is not in the data"),
        (lambda: found.plot("factors"), "no factors"),
        (lambda: found.plot(unit=40), "no effect"),
        (lambda: effects(data, weights=-data.w), "must not be negative"),
        (lambda: effects(data, weights=1 - data.D), "no treated cell has a positive weight"),
        (lambda: effects(data, clusters="period"), "whole units"),
        (lambda: effects(data, clusters="state", inference="parametric"), "no clusters"),
    ]:
        with pytest.raises(phtt.InputError, match=complaint):
            call()


def test_factors_and_loadings_give_the_imputed_outcomes():
    data = table(factors=2)
    found = effects(data, factor_dim=2)
    rest = found.imputed - found.params["x"] * grid(data, "x") - found.factors @ found.loadings.T
    assert_allclose(rest.diff().diff(axis=1).iloc[1:, 1:], 0, atol=1e-10)  # Two-way effects.
    assert_allclose(found.factors.T @ found.factors / 24, np.eye(2), atol=1e-10)

    left, right = found.plot("factors").axes
    assert_array_equal([line.get_ydata() for line in left.lines], found.factors.T)
    never, treated = (each.get_offsets()[:, 1].reshape(-1, 2) for each in right.collections)
    assert_array_equal(np.vstack([treated, never]), found.loadings)


def test_the_event_plot_of_one_unit(data):
    found = effects(data, method="shrunk")
    axes = found.plot("event", unit=1).axes[0]
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert_allclose([*lines["in-sample residual"], *lines["effect"]], found.effects[1])
    assert_allclose(
        axes.collections[0].get_segments()[0][:, 1], found.average(units=1, events=1).conf_int()
    )


def test_staggered_paths_show_their_units(data):
    found = effects(data, weights="w", **PLAIN)
    above, below = found.plot("paths").axes
    assert_allclose(
        above.lines[0].get_ydata() - above.lines[1].get_ydata(), found.by_event.estimate
    )
    assert [bar.get_height() for bar in below.patches] == list(found.by_event.cells)
