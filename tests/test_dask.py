"""On a real cluster of worker processes."""

import os
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import distributed
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import phtt
from panels import EFFECTS, draw, long_frame

pytestmark = pytest.mark.usefixtures("client")

KEYS = ("unit", "period")
Y, X = draw(16, 90, smooth=True)
GROUPS = np.arange(90) // 25


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def table():
    frame = long_frame(Y, X).assign(
        region=lambda f: GROUPS[f.unit], kind=lambda f: np.where(f.x2 > 1, "a", "b")
    )
    return frame.assign(unit="u" + frame.unit.astype(str)).sample(frac=1, random_state=0)


def lazy_panel(chunks):
    return phtt.Panel(da.from_array(Y, chunks), [da.from_array(X[0], (7, 40)), X[1]])


def assert_same(fit, expected):
    for name in ("params", "std_errors", "factors", "ssr"):
        assert_allclose(
            getattr(fit, name), getattr(expected, name), rtol=1e-7, atol=1e-10, err_msg=name
        )


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize(
    ("effects", "chunks"),
    [*zip(EFFECTS, [-1, (5, 33), (16, 7), ((16,), (1, 0, 88, 1))], strict=True)],
)
def test_arrays_in_any_chunks(estimator, effects, chunks):
    expected = estimator(phtt.Panel(Y, X), additive_effects=effects)
    fit = estimator(lazy_panel(chunks), additive_effects=effects)
    assert_same(fit, expected)
    if estimator is phtt.kss:
        assert_allclose(fit.efficiency("cost").compute(), expected.efficiency("cost"), rtol=1e-7)
    assert isinstance(fit.resids, da.Array)
    assert_allclose(fit.resids.compute(), expected.resids, atol=1e-7)
    assert_frame_equal(fit.loadings.compute(), expected.loadings, atol=1e-7)


@pytest.mark.parametrize(
    ("effects", "joint"), [("twoways", False), ("none", False), ("none", True)]
)
@pytest.mark.filterwarnings("ignore:.*few effective clusters:phtt.InferenceWarning")
def test_one_more_pass_gives_robust_errors(effects, joint):
    options = {"additive_effects": effects, "factor_dim": 2, "joint_intercept": joint}
    expected, fit = phtt.eup(phtt.Panel(Y, X), **options), phtt.eup(lazy_panel((16, 20)), **options)
    for error_type in (2, 4, 5, 6, 7, "cluster", "driscoll-kraay"):
        assert_same(fit.inference(error_type), expected.inference(error_type))
    assert_same(fit.inference(clusters=GROUPS), expected.inference(clusters=GROUPS))
    corrected = fit.inference(7, dynamic_lags=2)
    assert_same(corrected.inference(6, dynamic_lags=0), expected.inference(6))
    assert_allclose(fit.inference(7).fitted_values, expected.inference(7).fitted_values, atol=1e-7)
    with pytest.raises(phtt.InputError, match="type 8 needs blocks"):
        fit.inference(8)


@pytest.mark.parametrize(("effects", "d"), [*zip(EFFECTS, [2, 0, 1, 2], strict=True)])
@pytest.mark.parametrize("periods", [None, np.arange(len(Y)) ** 1.3])
@pytest.mark.filterwarnings("ignore:.*few effective clusters:phtt.InferenceWarning")
def test_kss_has_robust_errors_too(effects, d, periods):
    options = {"additive_effects": effects, "factor_dim": d, "error_type": "robust"}
    lazy = [da.from_array(each, (-1, 20)) for each in (Y, *X)]
    expected = phtt.kss(phtt.Panel(Y, X, periods=periods), **options)
    fit = phtt.kss(phtt.Panel(lazy[0], lazy[1:], periods=periods), **options)
    assert_same(fit, expected)
    for clusters in (None, GROUPS):
        found = fit.inference("cluster", clusters=clusters)
        assert_same(found, expected.inference("cluster", clusters=clusters))


@pytest.mark.parametrize("partitions", [1, 5])
@pytest.mark.filterwarnings("ignore:.*few effective clusters:phtt.InferenceWarning")
def test_a_parquet_folder_with_units_spread_over_files(tmp_path, table, partitions):
    dd.from_pandas(table.reset_index(drop=True), partitions).to_parquet(tmp_path)
    formula = "y ~ lag(x1) + np.tanh(x2) + kind"
    options = {"index": KEYS, "additive_effects": "twoways"}
    expected, fit = (
        phtt.eup(formula, data, **options) for data in (table, dd.read_parquet(tmp_path))
    )
    assert_same(fit, expected)
    assert_same(fit.inference(clusters="region"), expected.inference(clusters="region"))
    assert_allclose(
        fit.individual_effects.compute().sort_index(), expected.individual_effects, atol=1e-7
    )
    assert_allclose(
        fit.to_frame().compute().set_index([*KEYS]).sort_index(), expected.to_frame(), atol=1e-7
    )
    assert "4 clusters" in str(fit.summary(clusters="region"))


def test_more_partitions_than_units_and_a_unit_index(table):
    few = table[table.unit < "u16"]
    expected = phtt.kss("y ~ x1", few, index=KEYS, factor_dim=1)
    for data in (dd.from_pandas(few, 12), dd.from_pandas(few.set_index("unit"), 3)):
        fit = phtt.kss("y ~ x1", data, index=KEYS, factor_dim=1)
        assert_same(fit, expected)
        assert_allclose(fit.loadings.compute().sort_index(), expected.loadings, atol=1e-7)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ x1", lambda f: f[1:], "full .* 1 cell is missing: unit 'u"),
        ("y ~ scale(x1)", None, r"'scale\(x1\)' may depend on other units"),
        ("y ~ I(x1 - x1.mean())", None, "differ between chunks"),
        ("y ~ x9", None, "'x9' is not in the data"),
        (
            "y ~ kind",
            lambda f: f.assign(kind=f.kind.mask(f.index == 0, "A0")),
            "categories of kind: only some have 'A0'",
        ),
    ],
)
@pytest.mark.one_build
def test_what_chunks_cannot_do(table, formula, change, message):
    with pytest.raises(phtt.InputError, match=message):
        phtt.eup(formula, dd.from_pandas(change(table) if change else table, 4), index=KEYS)


def test_data_that_has_changed_is_noticed():
    noisy = da.from_array(Y, (16, 30)).map_blocks(
        lambda y: y + np.random.default_rng().normal(size=y.shape)
    )
    fit = phtt.eup(phtt.Panel(noisy, X))
    for call in (lambda: fit.inference(6), fit.loadings.compute):
        with pytest.raises(phtt.InputError, match="has changed"):
            call()


@pytest.mark.one_build
def test_a_worker_that_dies_during_the_fit(client, tmp_path):
    marker = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id == (0, 11) and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)  # Its nanny starts a new one.
        return block

    y = da.from_array(Y, (16, 5)).map_blocks(die_once, dtype=float)
    before = set(client.run(os.getpid).values())
    assert_same(phtt.eup(phtt.Panel(y, X), error_type=7), phtt.eup(phtt.Panel(Y, X), error_type=7))
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before


def test_fit_many_runs_on_the_cluster():
    panels = [phtt.Panel(*draw(seed=seed, smooth=True)) for seed in range(20)]
    here = os.getpid()
    with joblib.parallel_config(backend="dask"):
        fits = phtt.fit_many(phtt.kss, panels, consult_dim_crit=lambda _: 1 + (os.getpid() != here))
    assert_allclose(fits.params, phtt.fit_many(phtt.kss, panels, factor_dim=2).params)
    assert {fit.factor_dim for fit in fits} == {2}
    assert_allclose(fits[3].resids, phtt.kss(panels[3], factor_dim=2).resids)
