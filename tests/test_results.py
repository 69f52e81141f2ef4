"""A result remembers its settings, and no change to an output reaches it."""

import pickle
from contextlib import suppress

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import draw, long_frame

FORMULA = "y ~ x1 + x2"
OPTIONS = {"index": ("unit", "period"), "factor_dim": 2, "additive_effects": "twoways"}
KERNEL = [0.6, 0.1]


def regional(seed=0):
    frame = long_frame(*draw(14, 60, seed=seed))
    return frame.assign(region=(frame.unit + seed) // 3, half=frame.unit % 30)


def on_dask(frame):
    return dd.from_pandas(frame, 2)


def assert_same(got, expected):
    assert got.error_type == expected.error_type
    assert_allclose(got.tidy(), expected.tidy(), rtol=1e-6, atol=1e-12)


@pytest.fixture(scope="module", params=["memory", "dask"])
def fit(request):
    return phtt.eup(
        FORMULA, on_dask(regional()) if request.param == "dask" else regional(), **OPTIONS
    )


# The settings of inference


@pytest.mark.parametrize(
    ("first", "then", "at_once"),
    [
        ({"clusters": "region"}, {}, {"clusters": "region"}),
        ({"clusters": "region"}, {"error_type": "cluster"}, {"clusters": "region"}),
        ({"clusters": "region"}, {"clusters": "half"}, {"clusters": "half"}),
        ({"clusters": "region"}, {"clusters": None}, {"error_type": "cluster"}),
        ({"clusters": "region"}, {"error_type": 6}, {"error_type": 6}),
        ({"clusters": "region", "small_sample": False}, {"error_type": 1}, {}),
        (
            {"error_type": 5, "kernel_weights": KERNEL},
            {"error_type": "driscoll-kraay"},
            {"error_type": "driscoll-kraay", "kernel_weights": KERNEL},
        ),
        ({"error_type": 5, "kernel_weights": KERNEL}, {"kernel_weights": None}, {"error_type": 5}),
        ({"error_type": 5, "kernel_weights": KERNEL}, {"clusters": "half"}, {"clusters": "half"}),
        ({"error_type": 6, "small_sample": False}, {"small_sample": True}, {"error_type": 6}),
        ({"error_type": 6, "dynamic_lags": 2}, {"error_type": 1}, {"dynamic_lags": 2}),
        ({"dynamic_lags": 2}, {"dynamic_lags": 0}, {}),
    ],
    ids=str,
)
def test_a_setting_stays_until_it_is_changed_or_does_not_apply(fit, first, then, at_once):
    assert_same(fit.inference(**first).inference(**then), fit.inference(**at_once))


@pytest.mark.parametrize(
    "first",
    [
        {"clusters": "region"},
        {"error_type": 5, "kernel_weights": KERNEL},
        {"error_type": 5, "kernel_weights": []},
        {"error_type": 7, "dynamic_lags": 2},
    ],
    ids=str,
)
def test_changing_one_setting_keeps_the_others(fit, first):
    earlier, expected = fit.inference(**first), fit.inference(**first, small_sample=False)
    later = earlier.inference(small_sample=False)
    assert_same(later, expected)
    assert_same(later.inference(small_sample=True), earlier)
    assert str(earlier.summary(small_sample=False)) == str(expected.summary())


def test_the_small_sample_factor_stays_off(fit):
    later = fit.inference(6, small_sample=False).inference(clusters="region")
    assert_allclose(later.cov * fit.nobs / fit.df_resid, fit.inference(clusters="region").cov)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_the_kept_clusters_are_a_copy(fit, kind):
    clusters = kind({unit: unit // 3 for unit in range(60)})
    clustered = fit.inference(clusters=clusters)
    clusters[0] = 7
    expected = fit.inference(clusters="region", small_sample=False)
    assert_same(clustered.inference(small_sample=False), expected)


def test_clusters_survive_a_pickle_a_rotation_and_a_dropped_unit():
    frame = regional().query("unit != 4 or period == 0")
    with pytest.warns(phtt.DataWarning, match="dropped"):
        clustered = phtt.eup(FORMULA, frame, clusters="region", **OPTIONS)
    expected = clustered.inference(clusters="region", small_sample=False)
    for later in (pickle.loads(pickle.dumps(clustered)), clustered.rotate()):
        assert_same(later.inference(small_sample=False), expected)


def test_a_small_result_has_only_its_own_errors():
    (small,) = phtt.fit_many(
        phtt.eup, [(FORMULA, regional())], keep="small", clusters="region", **OPTIONS
    )
    assert "20 clusters" in str(small.summary("cluster"))
    for change in ({"error_type": "iid"}, {"clusters": None}, {"small_sample": False}):
        with pytest.raises(phtt.InputError, match="needs the data"):
            small.inference(**change)


# eup(clusters=)


@pytest.mark.parametrize("named", [{}, {"error_type": "cluster"}])
@pytest.mark.parametrize("held", [pd.DataFrame, on_dask])
def test_eup_takes_clusters(held, named):
    expected = phtt.eup(FORMULA, regional(), **OPTIONS).inference(clusters="region")
    assert_same(
        phtt.eup(FORMULA, held(regional()), clusters="region", **named, **OPTIONS), expected
    )


@pytest.mark.parametrize("error_type", [1, "iid", 6, "driscoll-kraay"])
def test_clusters_with_another_error_type_are_refused(error_type):
    options = OPTIONS | {"clusters": "region", "error_type": error_type}
    with pytest.raises(phtt.InputError, match="leave out error_type"):
        phtt.eup(FORMULA, regional(), **options)
    with pytest.raises(phtt.InputError, match="leave out error_type"):
        phtt.fit_many(phtt.eup, [(FORMULA, regional())] * 12, **options)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_fit_many_reads_each_table_s_own_clusters(backend):
    def refilled():
        frame = regional()
        for seed in range(3):
            frame[:] = regional(seed)
            yield FORMULA, frame
        yield FORMULA, frame.drop(columns="region")

    with joblib.parallel_config(backend, n_jobs=2):
        fits = phtt.fit_many(phtt.eup, refilled(), errors="collect", clusters="region", **OPTIONS)
    for seed in range(3):
        expected = phtt.eup(FORMULA, regional(seed), **OPTIONS).inference(clusters="region")
        assert_same(fits[seed], expected)
    assert "region" in str(fits.errors[3])


# Outputs


def spoil(output):
    """Changes all that can be changed in place: values, labels and names."""
    if isinstance(output, dict):
        for value in output.values():
            spoil(value)
        output.clear()
    elif isinstance(output, pd.Index):
        output.names = ["spoilt"] * output.nlevels
        if not isinstance(output, pd.RangeIndex | pd.MultiIndex):
            with suppress(ValueError):  # From pandas 3 on, they are read-only.
                output.values[:] = output.values[::-1].copy()
    elif isinstance(output, pd.Series | pd.DataFrame):
        output.iloc[:] = -1.0
        for labels in output.axes:
            spoil(labels)


def outputs_of(result):
    names = [name for name in dir(result) if not name.startswith("_")]
    found = {name: getattr(result, name) for name in names}
    return {name: value for name, value in found.items() if not callable(value)}


def test_changing_an_output_changes_nothing_else():
    y, x = draw(14, 20, smooth=True)
    labels = {"periods": pd.Index(np.arange(14) + 1990), "units": [f"u{k}" for k in range(20)]}
    panel = phtt.Panel(y, x, **labels)
    options = {"factor_dim": 2, "additive_effects": "twoways"}
    eup, kss = phtt.eup(panel, **options), phtt.kss(panel, **options)
    fits = phtt.fit_many(phtt.eup, [panel] * 2, keep="small", **options)
    frame = long_frame(y, x)
    by_formula = phtt.eup(FORMULA, frame, **OPTIONS)
    boot = eup.bootstrap(20)
    results = [eup, kss, by_formula, boot, phtt.opt_dim(eup), fits, panel]
    intervals = [eup.jackknife(), eup.debias()]
    results += [*intervals, eup.by_dimension(2)]

    def everything():
        methods = [eup.tidy, eup.conf_int, eup.predict, eup.to_frame, kss.efficiency, boot.conf_int]
        methods += [method for each in intervals for method in (each.tidy, each.conf_int)]
        return [
            *(outputs_of(result) for result in [*results, eup.apply(panel)]),
            *(method() for method in methods),
            by_formula.predict(frame),
            fits[0].params,
        ]

    def shown():
        with pd.option_context("display.max_rows", None, "display.max_columns", None):
            return repr(everything()) + str(eup.summary())

    before = shown()
    for output in everything():
        spoil(output)
    assert shown() == before


def test_changing_a_lazy_output_changes_nothing_else():
    fit = phtt.eup(FORMULA, on_dask(regional()), **OPTIONS)
    before = fit.loadings.compute(), fit.resids.compute()
    loadings, resids = fit.loadings, fit.resids
    loadings["factor1"], resids[0] = 0.0, 0.0
    assert_allclose(fit.loadings.compute(), before[0])
    assert_allclose(fit.resids.compute(), before[1])
