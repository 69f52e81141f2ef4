"""Labels to positions and columns to grids, beside what pandas makes of them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import phtt
from phtt._tables.codes import distinct
from phtt._tables.columns import with_text_apart
from phtt._tables.labels import warn_of_lookalikes
from phtt._time.layout import layout_of

NUMBERS = np.random.default_rng(0).integers(0, 300, 2000)
TEXTS = ["é" * (k % 3) + "a" * (k % 17) + str(k) for k in NUMBERS]
DATES = pd.to_datetime(NUMBERS - 150, unit="D")
COLUMNS = {
    "int16": NUMBERS.astype(np.int16) - 150,
    "far apart": (NUMBERS - 150) * 2**55,
    "uint64": NUMBERS.astype(np.uint64) * 2**55 + 2**62,
    "strided": np.repeat(NUMBERS, 2)[::2],
    "float32": NUMBERS.astype(np.float32) / 4,
    "negative floats": NUMBERS - 150.0,
    "two zeros": np.array([0.0, 1.0, -0.0]),
    "dates": DATES,
    "zoned dates": DATES.tz_localize("Asia/Tokyo"),
    "months": DATES.to_period("M"),
    "text": TEXTS,
    "objects": pd.Series(TEXTS, dtype=object),
    "categories": pd.Categorical(TEXTS, sorted(set(TEXTS), reverse=True)),
}


def assert_coded(column, values):
    codes, labels, _ = distinct(column, "unit").sorted()
    assert labels.tolist() == sorted(set(values))
    assert labels[codes].tolist() == values


@pytest.mark.parametrize("kind", COLUMNS)
def test_labels_are_sorted_and_each_row_finds_its_own(kind):
    column = pd.Series(COLUMNS[kind], copy=False)
    assert_coded(column, column.tolist())


@pytest.mark.parametrize("library", ["string", "large_string", "string_view", "polars"])
def test_text_is_read_across_sliced_chunks(library):
    parts = [TEXTS[:700], [], TEXTS[700:]]
    if library == "polars":
        frames = [pl.DataFrame({"id": part}, {"id": pl.String}) for part in parts]
        table = pl.concat(frames, rechunk=False)
    else:
        table = pa.table({"id": pa.chunked_array(parts, getattr(pa, library)())})
    frame, apart = with_text_apart(table.slice(5, 1900), ["id"], ["id"])
    assert_coded(apart["id"] if apart else frame["id"], TEXTS[5:1905])


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_missing_text_label_is_refused(make):
    table = make({"id": ["a", None, "b"], "t": [1, 2, 3], "y": [1.0, 2.0, 3.0]})
    with pytest.raises(phtt.InputError, match="'id' is missing in 1 rows, the first at position 1"):
        phtt.eup("y ~ 1", table, index=("id", "t"))


@pytest.mark.parametrize("dtype", [object, "string"])
@pytest.mark.parametrize("twin", ["AB", "a b", "ab\x1f", "\uff41b"])
def test_lookalikes_are_noticed(twin, dtype):
    with pytest.warns(phtt.DataWarning, match="differ only"):
        warn_of_lookalikes(pd.Index(["ab", "c", twin], dtype=dtype), "labels")


@pytest.mark.one_build
@pytest.mark.parametrize("n_threads", [1, 3])
@pytest.mark.parametrize("share", [1, 0.7])
@pytest.mark.parametrize("order", [["unit", "period"], ["period", "unit"], ["y"]])
def test_the_grid_is_the_pivot(order, share, n_threads):
    unit, period = np.divmod(np.arange(240_000), 40)
    y = np.random.default_rng(0).normal(size=len(unit))
    table = pd.DataFrame({"unit": unit, "period": period, "y": y})
    table = table.sample(frac=share, random_state=0).sort_values(order)
    grid = layout_of(table["unit"], table["period"], n_threads).grid(table["y"].to_numpy())
    np.testing.assert_array_equal(grid, table.pivot(index="period", columns="unit", values="y"))


@pytest.mark.parametrize("make", [lambda c: pd.DataFrame(c, copy=False), pl.DataFrame, pa.table])
def test_editing_a_sorted_table_leaves_the_fit_alone(make):
    unit, period = np.divmod(np.arange(600), 20)
    y, x = np.random.default_rng(0).normal(size=(2, 600))
    table = make({"unit": unit, "period": period, "y": y, "x": x})
    fit, twin = (phtt.eup("y ~ x", table, index=("unit", "period"), factor_dim=1) for _ in "ab")
    before = np.array(twin.predict())
    y[:], x[:] = 0, 0
    np.testing.assert_array_equal(fit.predict(), before)
