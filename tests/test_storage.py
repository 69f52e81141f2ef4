"""A loaded fit is the one that was saved."""

import datetime as dt
import os
import pickle
import struct
import subprocess
import sys
from decimal import Decimal
from zoneinfo import ZoneInfo

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import phtt
from panels import INDEX
from phtt._native import core
from stored import STORED, moments_of, reloaded, small_table

DEMAND = "log(sales) ~ log(price / cpi) + log(ndi / cpi)"
RICH = "log(sales) ~ lag(log(price)) + scale(ndi) + bs(pimin, df=3) + C(band, contr.sum)"
RICH += " + I((pop - pop.mean()) / k)"

pytestmark = pytest.mark.filterwarnings("ignore::phtt.PhttWarning")


def gapped_table():
    return small_table().drop(index=[5, 20, 47, 90, 133])


def gapped_fit():
    options = {"additive_effects": "individual", "clusters": "region", "context": {"k": 1000}}
    return phtt.eup(RICH, gapped_table(), index=INDEX, factor_dim=1, **options)


def kss_fit():
    return phtt.kss(DEMAND, small_table(), index=INDEX, factor_dim=2, additive_effects="time")


def cigar_fit():
    cigar = phtt.datasets.cigar()
    return phtt.eup(DEMAND, cigar, index=INDEX, factor_dim=2, additive_effects="twoways")


def panel_of(**labels):
    made = phtt.datasets.simulate(6, 6, regressors=1, factors=1, seed=1)
    return phtt.Panel(np.asarray(made.y), [np.asarray(x) for x in made.x], **labels)


def assert_same(first, second, names):
    for name in names.split():
        ours, theirs = getattr(first, name), getattr(second, name)
        if isinstance(ours, pd.DataFrame):
            assert_frame_equal(ours, theirs, check_exact=True)
        elif isinstance(ours, pd.Series):
            assert_series_equal(ours, theirs, check_exact=True)
        else:
            assert repr(ours) == repr(theirs)


def assert_same_fit(first, second, units=True):
    assert type(first) is type(second)
    assert_same(first, second, "params cov factors time_effects warnings dropped_units nobs ssr")
    assert_same(first, second, "__maketables_fixef_string__ __maketables_depvar__")
    if units:
        assert_same(first, second, "loadings individual_effects factor_structure")
    assert str(first.summary()) == str(second.summary())


# What comes back


@pytest.mark.parametrize(
    ("make", "table"),
    [(gapped_fit, gapped_table), (kss_fit, small_table), (cigar_fit, phtt.datasets.cigar)],
)
def test_a_loaded_fit_is_the_saved_one(make, table, path):
    fit, rows = make(), table()
    loaded = reloaded(fit, path)
    first_bytes = path.read_bytes()
    new = rows.assign(price=rows.price * 1.1).query("state > 4").sample(frac=1, random_state=0)
    for copy in (loaded, pickle.loads(pickle.dumps(loaded)), reloaded(loaded, path)):
        assert_same_fit(fit, copy)
        assert_same_fit(fit.rotate(), copy.rotate())
        for shrink in (True, False):
            expected = fit.predict(new, shrink=shrink)
            assert_series_equal(copy.predict(new, shrink=shrink), expected, check_exact=True)
        others = new.assign(state=new.state + 100)
        assert_same(fit.apply(others), copy.apply(others), "loadings resids")
    assert path.read_bytes() == first_bytes
    assert len(loaded.plot().axes) == len(fit.plot().axes)
    assert len(loaded.plot_factor(1).axes) == len(fit.plot_factor(1).axes)
    plt.close("all")
    assert_same_fit(fit, phtt.load(path, rows))


def test_efficiency_needs_no_data(path):
    assert_frame_equal(reloaded(kss_fit(), path).efficiency(), kss_fit().efficiency())


def test_a_chosen_dimension_and_warnings_are_kept(path):
    fit = phtt.eup("sales ~ lag(price)", small_table().query("year != 85"), index=INDEX)
    assert fit.warnings
    assert_same_fit(fit, reloaded(fit, path))
    fit = phtt.eup(DEMAND, small_table(), index=INDEX)
    assert_same_fit(fit, reloaded(fit, path))


def test_a_loaded_fit_withdraws_a_warning_that_no_longer_holds(path):
    table = small_table().assign(half=lambda rows: rows.state > rows.state.median())
    fit = phtt.eup(DEMAND, table, index=INDEX, factor_dim=1, clusters="half")
    loaded = reloaded(fit, path, table)
    assert "few effective clusters" in str(loaded.warnings)
    assert "few effective clusters" not in str(loaded.inference("robust").warnings)


def test_a_new_process_loads_it(path):
    fit = cigar_fit()
    fit.save(str(path))
    code = "import phtt, sys; print(phtt.load(sys.argv[1]).predict(phtt.datasets.cigar()).sum())"
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    assert float(done.stdout) == fit.predict(phtt.datasets.cigar()).sum()


def test_the_file_holds_no_observations(path):
    table = small_table()
    table["x"], table["y"] = np.random.default_rng(0).normal(size=(2, len(table)))
    phtt.eup("y ~ scale(x) + I(x * x.mean() * x)", table, index=INDEX, factor_dim=1).save(path)
    content = path.read_bytes()
    for value in [*table.x, *table.y]:
        assert struct.pack("<d", value) not in content
        assert repr(value).encode() not in content


DAYS = pd.date_range("2021-03-25", periods=6)
LABELS = [
    pd.RangeIndex(10, 22, 2),
    *(pd.Index(np.arange(6), dtype) for dtype in ("int8", "uint16", "float32", "Int32", "Float64")),
    pd.Index(np.arange(6, dtype="uint64") + 2**63),
    pd.Index([10**30 + k for k in range(6)]),
    pd.Index([0.1, 0.2, 1 / 3, 1e300, np.inf, -0.0]),
    *(pd.Index(list("abcdé\0"), dtype) for dtype in (None, object, "string")),
    DAYS,
    DAYS.as_unit("s").tz_localize("Europe/Paris"),
    DAYS.tz_localize("UTC"),
    DAYS.tz_localize(dt.timezone(dt.timedelta(hours=5.5))),
    DAYS.as_unit("ns") + pd.Timedelta(1, "ns"),
    pd.Index(DAYS.date),
    pd.period_range("2020Q1", periods=6, freq="Q-MAR"),
    pd.timedelta_range("1h", periods=6, freq="h"),
    pd.interval_range(0, 6),
    pd.CategoricalIndex(list("fedcba"), list("gfedcba"), ordered=True),
    pd.MultiIndex.from_product([["a", "b"], DAYS[:3]], names=["kind", None]),
    pd.Index([("a", k) for k in range(6)], tupleize_cols=False, name=("a", 1)),
    pd.Index([True, False, "1", 2.5, np.int8(7), b"x"]),
    pd.Index(
        [
            Decimal("1.10"),
            dt.datetime(2021, 10, 31, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris")),
            pd.Timestamp("2020-01-01", tz="Asia/Tokyo"),
            pd.Period("2020-01"),
            pd.Timedelta(5, "ns"),
            dt.timedelta(-1, 3),
        ]
    ),
]


@pytest.mark.one_build
@pytest.mark.parametrize("labels", LABELS, ids=lambda labels: str(labels.dtype))
@pytest.mark.parametrize("axis", ["periods", "units"])
def test_labels_keep_their_types(labels, axis, path):
    panel = panel_of(**{axis: labels})
    fit = phtt.eup(panel, factor_dim=1)
    output = "factors" if axis == "periods" else "loadings"
    for loaded in (reloaded(fit, path), phtt.load(path, panel)):
        ours, theirs = getattr(fit, output).index, getattr(loaded, output).index
        assert_index_equal(ours, theirs, exact=True)
        assert (repr(ours), list(map(repr, ours))) == (repr(theirs), list(map(repr, theirs)))


@pytest.mark.parametrize("label", [object(), Decimal("1e999")], ids=["object", "huge"])
def test_other_labels_are_refused_and_leave_the_old_file(label, path):
    path.write_bytes(b"old")
    fit = phtt.eup(panel_of(units=[label, *"abcde"]), factor_dim=1)
    with pytest.raises(phtt.InputError, match="cannot be saved.*onvert"):
        fit.save(path)
    assert path.read_bytes() == b"old"


@pytest.mark.parametrize(
    "term",
    [
        "poly(ndi, 2) + center(pop) + standardize(pimin)",
        "cr(ndi, df=3, constraints='center')",
        "bs(ndi, df=4)[1]",
        "C(band, Treatment('mid')):ndi",
        "C(band, contr.poly, levels=order)",
        "C(band, [[1, 0], [0, 1], [-1, -1]])",
        "C(cut) + hashed(band, 2):ndi",
        "C(day.dt.quarter)",
        "I(band.map(scores)) + I(band.str.upper() == 'MID')",
        "np.where(ndi > ndi.median(), 1, -1) + I(ndi ** -0.5 * 10**3 * np.pi / sqrt(2))",
        "I(ndi - ndi.groupby(state).transform('mean'))",
        "diff(`pop 16`) + log(Q('pop 16')) + I((ndi > 9000).astype(int))",
        "(ndi + pop + pimin)**2",
    ],
)
def test_formulas_predict_as_before(term, path):
    table = small_table().rename(columns={"pop16": "pop 16"})
    table = table.assign(cut=pd.cut(table.pimin, 3), open=table.price)
    context = {"order": ["low", "mid", "high"], "scores": {"low": 0, "mid": 1, "high": 5}}
    context |= {"log": np.log, "np": np, "ndi": print}
    formula = f"log(sales / open) ~ price + {term}"
    fit = phtt.eup(formula, table, index=INDEX, factor_dim=1, context=context)
    new = table if "groupby" in term else table.assign(ndi=table.ndi.clip(8000, 15000))[:60]
    assert_series_equal(reloaded(fit, path).predict(new), fit.predict(new), check_exact=True)
    assert_frame_equal(phtt.load(path, table).resids, fit.resids, check_exact=True)


def test_a_panels_fit_predicts_and_applies(path):
    panel = panel_of(units=list("abcdef"))
    fit = phtt.eup(panel, factor_dim=1)
    loaded = reloaded(fit, path)
    assert_frame_equal(loaded.predict(panel), fit.predict())
    assert_frame_equal(loaded.apply(panel).loadings, fit.apply(panel).loadings)


def test_a_file_from_cpp_loads(path):
    panel = panel_of(units=range(1, 7))
    fit = phtt.eup(panel, factor_dim=1)
    description = {"names": [], "period_labels": [], "unit_labels": list("123456"), "notes": {}}
    core.save_fit(fit._state.record, os.fsencode(path), description)
    loaded = phtt.load(path)
    assert_same(fit, loaded, "params factors")
    assert loaded.loadings.index.tolist() == list("123456")
    assert "y ~ x1" in str(loaded.summary())
    assert phtt.load(path, panel).resids.to_numpy().tolist() == fit.resids.to_numpy().tolist()
    moments = phtt.Moments.from_panel(panel)
    core.save_moments(moments._state.record, os.fsencode(path), description | {"unit_labels": []})
    assert repr(phtt.load(path)) == repr(moments)


# Attaching the data


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: fit.resids,
        lambda fit: fit.predict(),
        lambda fit: fit.inference("robust"),
        lambda fit: fit.bootstrap(9),
        lambda fit: fit.jackknife(),
        phtt.opt_dim,
    ],
)
def test_what_needs_the_data_says_how_to_attach_it(use):
    with pytest.raises(phtt.InputError, match=r"phtt.load\(path, data\)"):
        use(phtt.load(STORED / "cigar.phtt"))


def test_with_its_data_everything_works(path):
    fit = gapped_fit()
    loaded = reloaded(fit, path, gapped_table().sample(frac=1, random_state=0))
    assert_same(fit, loaded, "resids fitted_values")
    for options in ({"small_sample": False}, {"clusters": "state"}, {"error_type": "robust"}):
        assert_same_fit(fit.inference(**options), loaded.inference(**options))
    assert_same(fit.bootstrap(9), loaded.bootstrap(9), "std_errors")
    assert_same(fit.jackknife(), loaded.jackknife(), "params std_errors")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(sales=t.sales + (t.index == 7) * 1e-9), "values differ"),
        (lambda t: t.assign(state=t.state + 1), "units have other labels"),
        (lambda t: t.query("year > 79"), "13 periods"),
    ],
)
def test_other_data_is_refused(change, message, path):
    with pytest.raises(phtt.InputError, match=f"not what was fitted.*{message}"):
        reloaded(kss_fit(), path, change(small_table()))


def test_weights_are_attached(path):
    table = small_table()
    fit = phtt.eup(DEMAND, table, index=INDEX, factor_dim=1, weights="w")
    assert_same_fit(fit, reloaded(fit, path))
    assert_same(fit, phtt.load(path, table), "resids")
    with pytest.raises(phtt.InputError, match="values differ"):
        phtt.load(path, table.assign(w=table.w + 1))
    fit = phtt.eup(DEMAND, table, index=INDEX, factor_dim=1, weights=table.w.to_numpy())
    with pytest.raises(phtt.InputError, match="weights="):
        reloaded(fit, path, table)
    assert_same(fit, phtt.load(path, table, weights=table.w), "resids")


# Moments, Dask and batches


def test_loaded_moments_add_and_fit(path):
    old, new = moments_of("state < 9"), moments_of("state >= 9")
    loaded = reloaded(old, path)
    fit = phtt.eup(old + new, factor_dim=1)
    assert_same_fit(fit, phtt.eup(loaded + new, factor_dim=1), units=False)
    later = small_table().assign(year=lambda table: table.year + 1)
    with pytest.raises(phtt.InputError, match="disagree on the periods"):
        loaded + phtt.Moments.from_panel("log(sales) ~ log(price) + band", later, index=INDEX)
    with pytest.raises(phtt.InputError, match="take no data"):
        phtt.load(path, later)

    assert_same_fit(fit, reloaded(fit, path), units=False)
    assert_same(fit.apply(small_table()), phtt.load(path).apply(small_table()), "loadings")
    assert_same(fit.by_dimension(2), phtt.load(path, old + new).by_dimension(2), "params")
    with pytest.raises(phtt.InputError, match="not what was fitted"):
        phtt.load(path, old)
    with pytest.raises(phtt.InputError, match="must be its Moments"):
        phtt.load(path, small_table())


@pytest.mark.parametrize("by_name", [True, False])
def test_a_fit_on_dask_is_saved(by_name, path):
    table = small_table()
    frame = pytest.importorskip("dask.dataframe").from_pandas(table.set_index("state"), 2)
    clusters = "region" if by_name else table.groupby("state").region.first()
    fit = phtt.eup(DEMAND, frame, index=INDEX, factor_dim=1, clusters=clusters)
    loaded = reloaded(fit, path)
    assert_same(fit, loaded, "params cov factors")
    assert str(loaded.summary()) == str(fit.summary())
    attached = reloaded(loaded, path, frame)
    assert_same(fit.inference(small_sample=False), attached.inference(small_sample=False), "cov")


def test_a_small_fit_says_why_it_cannot_be_saved(path):
    fits = phtt.fit_many(phtt.eup, [panel_of()], keep="small", factor_dim=1)
    with pytest.raises(phtt.InputError, match="keep='all'"):
        fits[0].save(path)


# The file system


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and groups")
def test_saving_follows_links_and_keeps_the_owners(tmp_path):
    (tmp_path / "days").mkdir()
    latest, current, target = (tmp_path / name for name in ("latest", "days/current", "monday"))
    latest.symlink_to("days/current")
    current.symlink_to("../monday")  # Which does not exist yet.
    kss_fit().save(latest)
    assert latest.is_symlink() and current.is_symlink()
    assert phtt.load(target).factor_dim == 2

    user, groups = os.geteuid(), [os.getgid(), *os.getgroups()]
    owners = (4321, 1234) if user == 0 else (user, max(groups))
    os.chown(target, *owners)
    target.chmod(0o640)
    gapped_fit().save(latest)
    status = target.stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (*owners, 0o640)
    assert phtt.load(target).factor_dim == 1

    target.unlink()
    target.symlink_to(latest)
    with pytest.raises(OSError, match="links"):
        kss_fit().save(latest)
