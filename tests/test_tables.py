"""Other libraries' tables and matrices, and the ways to give clusters."""

import datetime
import decimal
import pickle

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import phtt
from phtt._tables.columns import as_pandas, column_of

pytestmark = pytest.mark.one_build

INDEX = ("unit", "period")


def table(periods=8, units=120):
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(periods * units), periods)
    x, z, noise = rng.normal(size=(3, len(unit)))
    columns = {"y": x - z + noise, "x": x, "z": z, "w": rng.uniform(0.5, 2, len(unit))}
    return pd.DataFrame({"unit": unit + 1, "period": period, "region": unit // 3, **columns})


DATA = table()
CUBE = DATA.set_index(["period", "unit"]).to_xarray()


def fit(data, **options):
    return phtt.eup("y ~ x + z", data, index=INDEX, factor_dim=0, **options)


def slopes(*variables, **options):
    return phtt.eup(phtt.Panel(*variables, **options), factor_dim=0).params


def wide(name):
    return pl.from_pandas(CUBE[name].to_pandas().rename(columns=str))


LIBRARIES = {
    "arrow": lambda arrow: arrow,
    "arrow-backed pandas": lambda arrow: arrow.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_arrow,
    "lazy polars": lambda arrow: pl.from_arrow(arrow).lazy(),
    "duckdb": duckdb.from_arrow,
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_gives_the_same_fit(library):
    data = DATA.astype({"unit": str}).astype({"unit": "category"})
    got = fit(LIBRARIES[library](pa.Table.from_pandas(data)), weights="w")
    right = fit(DATA, weights="w")
    assert_allclose(got.params, right.params)
    assert_allclose(*(each.inference(clusters="region").std_errors for each in (got, right)))


@pytest.mark.parametrize("library", LIBRARIES)
def test_columns_keep_their_meaning(library):
    day = datetime.date(2020, 1, 31)
    columns = {
        "long": [2**60 + 1, None],
        "flag": [True, None],
        "single": pa.array([0.1, None], pa.float32()),
        "price": [decimal.Decimal("1.10"), None],
        "day": [day, None],
        "zoned": pa.array([0, None], pa.timestamp("us", "Asia/Tokyo")),
        "view": pa.array(["a", None], pa.string_view()),
        "coded": pa.array(["b", None]).dictionary_encode(),
    }
    frame = as_pandas(LIBRARIES[library](pa.table(columns)), columns)
    read = {name: column_of(frame, name, "column") for name in columns}
    instant = pd.Timestamp(0, tz="UTC")
    right = [2**60 + 1, True, np.float32(0.1), 1.1, pd.Timestamp(day), instant, "a", "b"]
    assert [column[0] for column in read.values()] == right
    assert all(column.isna().tolist() == [False, True] for column in read.values())
    assert [str(read[name].dtype) for name in list(read)[:3]] == ["Int64", "boolean", "float32"]


@pytest.mark.parametrize("library", ["arrow", "arrow-backed pandas"])
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + kind"])
def test_arrows_views_are_read_in_groups_and_windows(library, formula):
    texts = ["unit", "half", "region", "kind", "unread"]
    data = DATA.assign(half=DATA.unit % 2, kind=np.where(DATA.w > 1, "a", "b"), unread=0)
    data = data.astype(dict.fromkeys(texts, str))
    arrow = pa.table(
        {n: pa.array(data[n].tolist(), pa.string_view() if n in texts else None) for n in data}
    )
    if library != "arrow":
        arrow = pd.DataFrame({n: pd.arrays.ArrowExtensionArray(arrow[n]) for n in data})
    options = {"formula": formula, "by": "half", "index": INDEX, "factor_dim": 0}
    for more in ({"clusters": "region"}, {"window": 7}):
        got, right = (phtt.fit_many(phtt.eup, each, **options, **more) for each in (arrow, data))
        assert_allclose(got.std_errors, right.std_errors)
        assert_allclose(*(f[1].inference(clusters="region").std_errors for f in (got, right)))


def test_sparse_columns_are_read_as_dense_ones():
    data = DATA.assign(flag=DATA.w > 1.5, x=DATA.x.mask(DATA.index == 7), half=DATA.unit % 2)
    sparse = pd.DataFrame({name: pd.arrays.SparseArray(data[name]) for name in data})
    options = {"index": INDEX, "factor_dim": 0, "weights": "w", "clusters": "region"}
    got, right = (phtt.eup("y ~ lag(x) + flag", each, **options) for each in (sparse, data))
    assert_allclose(got.tidy(), right.tidy())
    assert_allclose(got.predict(sparse), right.predict(data))
    options |= {"formula": "y ~ x + z", "by": "half"}
    assert_allclose(*(phtt.fit_many(phtt.eup, each, **options).params for each in (sparse, data)))


def test_ordered_categories_keep_their_order():
    ordered = pd.DataFrame({"g": pd.Categorical(["high", "low"], ["low", "high"], ordered=True)})
    for data in (
        pa.Table.from_pandas(ordered),
        pl.DataFrame({"g": ["high", "low"]}, {"g": pl.Enum(["low", "high"])}),
        duckdb.sql("select unnest(['high', 'low'])::enum('low', 'high') as g"),
    ):
        assert as_pandas(data, ["g"]).g.sort_values().tolist() == ["low", "high"]


def test_only_wanted_columns_are_read_and_floats_are_not_copied():
    for data in (pa.Table.from_pandas(DATA), pl.from_pandas(DATA)):
        frame = as_pandas(data, ["x"])
        assert list(frame) == ["x"]
        assert np.shares_memory(column_of(frame, "x", "").to_numpy(), data["x"].to_numpy())


def test_matrices_are_aligned_by_name():
    right = fit(DATA).params
    assert_allclose(slopes(CUBE.y, [CUBE.x.T, CUBE.z]), right)
    assert_allclose(slopes(CUBE.y, CUBE[["x", "z"]].transpose()), right)
    assert_allclose(slopes(CUBE.y, CUBE[["x", "z"]].to_array().transpose()), right)
    assert_allclose(slopes(CUBE.y, [wide("x"), wide("z").to_arrow()]), right)


def test_matrices_that_disagree_are_refused():
    for x in (CUBE.x[:, ::-1], CUBE.x[::-1], wide("x")[:, ::-1], wide("x")[:, ::-1].to_arrow()):
        with pytest.raises(phtt.InputError, match="labels of 'x1' differ"):
            phtt.Panel(CUBE.y, [x])
        with pytest.raises(phtt.InputError, match="labels of 'weights' differ"):
            phtt.Panel(CUBE.y, weights=x)
    with pytest.raises(phtt.InputError, match="periods must come first"):
        phtt.Panel(CUBE.y.T)


def test_a_formula_aligns_its_weights():
    for weights in (CUBE.w[::-1, ::-1].T, wide("w")[:, ::-1]):
        assert_allclose(fit(DATA, weights=weights).params, fit(DATA, weights="w").params)
    with pytest.warns(phtt.DataWarning, match="lazy table"):
        fit(pl.from_pandas(DATA).lazy(), weights=DATA.w.to_numpy())
    with pytest.raises(phtt.InputError, match="lazy table"):
        fit(duckdb.from_df(DATA), weights=DATA.w.to_numpy())


def test_clusters_are_not_mistaken_between_rows_and_units():
    later = DATA[DATA.period > 0]
    model, in_polars = fit(later), fit(pl.from_pandas(later))
    restored = pickle.loads(pickle.dumps(model))
    right = model.inference(clusters="region").std_errors
    for each, clusters in [
        (model, DATA.region),
        (model, later.region.sample(frac=1, random_state=0)),
        (model, DATA.region[DATA.period == 1]),
        (restored, DATA.set_index(list(INDEX)).region),
        (in_polars, pl.from_pandas(later)["region"]),
    ]:
        assert_allclose(each.inference(clusters=clusters).std_errors, right)
    for each, clusters in [
        (restored, DATA.region),
        (in_polars, DATA.region),
        (fit(later.reset_index(drop=True)), DATA.region),
        (model, pl.from_pandas(later).unique("unit").sort("x")["region"]),
    ]:
        with pytest.raises(phtt.InputError, match="dict from units to clusters"):
            each.inference(clusters=clusters)


@pytest.mark.parametrize("rows", [5, 37])
def test_units_may_straddle_the_partitions_of_a_parquet_file(tmp_path, rows):
    data = table(units=10)
    data.set_index("unit").to_parquet(tmp_path / "panel.parquet", row_group_size=rows)
    frame = dd.read_parquet(
        tmp_path / "panel.parquet", calculate_divisions=True, split_row_groups=True
    )
    model = fit(frame)
    assert_allclose(model.params, fit(data).params)
    assert_allclose(model.resids.compute(), fit(data).resids)
