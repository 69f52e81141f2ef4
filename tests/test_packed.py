"""A table of short spells, which is fitted without its grid, gives the fit of that grid."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import phtt
from panels import draw, long_frame
from phtt._time import layout

pytestmark = pytest.mark.filterwarnings("ignore::phtt.PhttWarning")

OPTIONS = {"index": ("unit", "period"), "additive_effects": "twoways"}
FORMULA = "y ~ x1 + x2"


@pytest.fixture(autouse=True)
def pack_small_tables(monkeypatch):
    monkeypatch.setattr(layout, "_LEAST_CELLS_TO_PACK", 0)


def listings(kind, periods=60, units=400):
    """Shuffled rows. All kinds but the first have units or periods that a fit drops."""
    rng = np.random.default_rng(0)
    life = rng.integers(10, 20, units)
    first = rng.integers(-10, periods, units).clip(0, periods - life)
    if kind == "short units":
        life[::7] = 2
    elif kind == "few units left":
        first[:40], life[:40], life[40:] = np.arange(40) // 8, 55, 2
        first[40:] = np.arange(units - 40) % (periods - 1)
    elif kind == "a full rest":
        first[:40], life[:40], life[40:] = 0, periods, 2
    table = long_frame(*draw(periods, units))
    age = table.period - first[table.unit]
    table = table[(age >= 0) & (age < life[table.unit])].sample(frac=1, random_state=0)
    if kind == "thin periods":
        table = table[~table.period.isin([0, 30]) | ~table.duplicated("period")]
    if kind in ("plain", "short units"):
        table = table.iloc[50:].assign(x1=lambda rows: rows.x1.mask(np.arange(len(rows)) < 30))
    return table


def fit_packed(table, **options):
    fit = phtt.eup(FORMULA, table, **OPTIONS, **options)
    assert "y" not in vars(fit._state.data)
    return fit


def panel_of(table):
    y, x1, x2 = (table.pivot(index="period", columns="unit", values=v) for v in ("y", "x1", "x2"))
    return phtt.Panel(y, {"x1": x1, "x2": x2})


@pytest.mark.parametrize("factor_dim", [2, None])
@pytest.mark.parametrize(
    "kind", ["plain", "short units", "thin periods", "few units left", "a full rest"]
)
def test_it_has_the_fit_and_the_outputs_of_its_grid(kind, factor_dim):
    table = listings(kind)
    fit = fit_packed(table, factor_dim=factor_dim)
    expected = phtt.eup(panel_of(table), factor_dim=factor_dim, additive_effects="twoways")
    assert list(map(str, fit.warnings)) == list(map(str, expected.warnings))
    for name in ("params", "std_errors", "factors", "loadings", "resids"):
        assert_array_equal(getattr(fit, name), getattr(expected, name))
    assert_array_equal(fit.inference("cluster").cov, expected.inference("cluster").cov)


def test_it_drops_an_absorbed_regressor_that_has_single_precision():
    table = listings("plain")
    table["x2"] = np.float32(1e3 + np.sin(table.unit) + np.cos(table.period)).astype(float)
    assert list(fit_packed(table, factor_dim=2, drop_absorbed=True).params.index) == [
        "Intercept",
        "x1",
    ]


@pytest.mark.parametrize("row", [0, 1234, -1])
def test_an_unusable_value_is_named_by_its_cell(row):
    table = listings("short units").sort_values(["unit", "period"])
    unit, period = table.unit.iloc[row], table.period.iloc[row]
    table.loc[table.index[row], "x2"] = 1e200
    with pytest.raises(phtt.InputError, match=f"'x2' is .* unit {unit}, period {period},"):
        phtt.eup(FORMULA, table, factor_dim=2, **OPTIONS)


@pytest.mark.parametrize("way", ["pickle", "deepcopy", "file", "batch"])
def test_it_travels_whole_and_ignores_later_edits(way, path):
    table = listings("plain")
    expected = phtt.eup(panel_of(table), factor_dim=2, additive_effects="twoways").resids
    fit = fit_packed(table, factor_dim=2)
    if way == "file":
        fit.save(path)
        fit = phtt.load(path, table)
    elif way == "batch":
        groups = pd.concat([table.assign(g=g) for g in (0, 1)])
        fit = phtt.fit_many(
            phtt.eup,
            groups,
            formula="y ~ x1 + I(x2 + 0 * x2.mean())",
            by="g",
            factor_dim=2,
            **OPTIONS,
        )[1]
    table.loc[:, "y"] = 0.0
    fit = (
        pickle.loads(pickle.dumps(fit))
        if way == "pickle"
        else copy.deepcopy(fit)
        if way == "deepcopy"
        else fit
    )
    assert_array_equal(fit.resids, expected)


def test_its_fit_makes_no_grid():
    table = listings("plain", 400, 3000)
    phtt.eup(FORMULA, table, factor_dim=1, **OPTIONS)
    tracemalloc.start()
    try:
        phtt.eup(FORMULA, table, factor_dim=1, **OPTIONS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 400 * 3000
