"""Whatever the dtypes, row order and library, a term gives what the column made by hand does."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import phtt

pytestmark = pytest.mark.one_build

PERIODS, UNITS = 10, 12
OPTIONS = {"index": ("unit", "period"), "factor_dim": 0, "additive_effects": "individual"}

# Each term's column, from float64 data in order. `fitted` is the data of the fit.
TERMS = {
    "age.pow(2)": lambda d, fitted: d.age**2,
    "I(age * count)": lambda d, fitted: d.age * d["count"],
    "log(age)": lambda d, fitted: np.log(d.age),
    "k.fillna(0)": lambda d, fitted: d.k.fillna(0),
    "I(a & b)": lambda d, fitted: d.a * d.b,
    "I(~a)": lambda d, fitted: 1 - d.a,
    "np.where(np.isnan(z), 0, z)": lambda d, fitted: d.z.fillna(0),
    "z.combine_first(w)": lambda d, fitted: d.z.fillna(d.w),
    "center(w)": lambda d, fitted: d.w - fitted.w.mean(),
    "lag(x)": lambda d, fitted: d.groupby("unit").x.shift(),
    "diff(age)": lambda d, fitted: d.groupby("unit").age.diff(),
    "I(w.groupby(unit).cummax())": lambda d, fitted: d.groupby("unit").w.cummax(),
    "x:count": lambda d, fitted: d.x * d["count"],
}
# Every value below is exact in each of its column's types.
DTYPES = {
    "unit": ["int16", "Int64", "category"],
    "age": ["int8", "uint8", "Int8", "int64", "float32"],
    "count": ["int8", "uint8", "Int16", "float64"],
    "k": ["Int8", "Int64", "Float64", "float32"],
    "a": ["bool", "boolean"],
    "b": ["bool", "boolean"],
    "z": ["float64", "Float64"],
}
LIBRARIES = [
    lambda frame: frame,
    lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    lambda frame: pl.from_pandas(frame.astype({"unit": int})),
]
LAZY_LIBRARIES = [
    lambda frame: pl.from_pandas(frame.astype({"unit": int})).lazy(),
    lambda frame: duckdb.from_arrow(pa.Table.from_pandas(frame, preserve_index=False)),
]


def draw(rng):
    size = PERIODS * UNITS
    unit, period = np.divmod(np.arange(size), PERIODS)
    data = pd.DataFrame(rng.normal(size=(size, 4)), columns=list("yxzw"))
    for name, bounds in {"age": (18, 90), "count": (1, 9), "k": (1, 4), "a": [2], "b": [2]}.items():
        data[name] = rng.integers(*bounds, size=size).astype(float)
    for name in "kz":
        data[name] = data[name].mask(rng.random(size) < 0.15)
    return data.assign(unit=unit, period=period)


def disguised(data, rng, libraries):
    """The same table with other dtypes in another library, and the order of its rows."""
    order = rng.permutation(len(data)) if rng.random() < 0.7 else np.arange(len(data))
    dtypes = {name: str(rng.choice(choices)) for name, choices in DTYPES.items()}
    return libraries[rng.integers(len(libraries))](data.astype(dtypes).iloc[order]), order


@pytest.mark.parametrize("seed", range(3 * len(TERMS)))
def test_terms_equal_the_columns_made_by_hand(seed):
    rng = np.random.default_rng(seed)
    first = list(TERMS)[seed % len(TERMS)]
    terms = [first, str(rng.choice([term for term in TERMS if term != first]))]
    terms.sort(key=lambda term: ":" in term)  # A formula puts interactions last.
    data, new = draw(rng), draw(rng)

    def by_hand(table):
        return table.assign(u=TERMS[terms[0]](table, data), v=TERMS[terms[1]](table, data))

    table, _ = disguised(data, rng, LIBRARIES + LAZY_LIBRARIES)
    got = phtt.eup("y ~ " + " + ".join(terms), table, **OPTIONS)
    complete = by_hand(data).dropna(subset=["u", "v"])
    right = phtt.eup("y ~ u + v", complete, **OPTIONS)
    assert_allclose(got.params, right.params, rtol=1e-6, err_msg=str(terms))
    assert_allclose(got.std_errors, right.std_errors, rtol=1e-6, err_msg=str(terms))

    table, order = disguised(new, rng, LIBRARIES)
    expected = right.predict(by_hand(new).dropna(subset=["u", "v"])).reindex(order)
    assert_allclose(np.asarray(got.predict(table)), expected, rtol=1e-6, err_msg=str(terms))


@pytest.mark.parametrize("library", range(len(LIBRARIES + LAZY_LIBRARIES)))
def test_a_term_that_would_run_across_units_is_refused(library):
    rng = np.random.default_rng(library)
    table, _ = disguised(draw(rng), rng, [(LIBRARIES + LAZY_LIBRARIES)[library]])
    with pytest.raises(phtt.InputError, match="order of the rows"):
        phtt.eup("y ~ w.cummax()", table, **OPTIONS)
