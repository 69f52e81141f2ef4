"""The files that each release wrote keep loading.

Those of 0.2.0 hold cigar_fit(), gapped_fit() and kss_fit() of test_storage.py, and
moments_of("state < 9"). terms.phtt is a fit of OLD_RULES to named_table(), under pandas 2.2 with
its own type of text. tests/data/README.md describes the files of later releases.
"""

import json
import struct
import zlib

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

import phtt
from panels import INDEX
from stored import STORED, edit_note, moments_of, reloaded, small_table

pytestmark = pytest.mark.filterwarnings("ignore::phtt.PhttWarning")

OLD_RULES = (
    "sales ~ I((price > 100) + (ndi > 12000)) + scale(`pop - pop16`) + scale(pop - pop16)"
    " + I(day.dt.dayofweek >= 5) + I(ndi - ndi.groupby(state).transform('mean'))"
    " + I(w.groupby(state).cumsum()) + I(region.map(pimin.groupby(region).mean()))"
)


def named_table():
    table = small_table()
    return table.assign(state="s" + table.state.astype(str), **{"pop - pop16": table.cpi})


def figures(name, stored):
    table = named_table() if name == "terms" else small_table()
    if name == "kss_gaps":
        table = table.query("year != 80")
    if name == "moments":
        fit = phtt.eup(stored + moments_of("state >= 9"), factor_dim=1)
        values = fit.apply(small_table()).fitted_values.iloc[-1]
    else:
        fit, values = stored, stored.predict(table).dropna().iloc[4::15]
    return {
        "params": fit.params.to_dict(),
        "std_errors": fit.std_errors.to_dict(),
        "periods": fit.factors.index.tolist(),
        "predictions": values.tolist(),
    }


SAMPLES = [
    pytest.param(listing.with_name(f"{name}.phtt"), figures, id=f"{listing.parent.name}/{name}")
    for listing in sorted(STORED.rglob("expected.json"))
    for name, figures in json.loads(listing.read_text()).items()
]


@pytest.mark.parametrize(("sample", "expected"), SAMPLES)
def test_the_files_of_every_release_load(sample, expected):
    name = sample.stem
    found = figures(name, phtt.load(sample))
    assert found["periods"] == expected["periods"]
    # A stored fit is exact. Moments are fitted again, which is only as exact as the search.
    refit = 1e-6 if name == "moments" else 0
    for key in ("params", "std_errors"):
        assert found[key] == pytest.approx(expected[key], rel=refit, abs=0)
    assert_allclose(found["predictions"], expected["predictions"], rtol=refit or 1e-12)


def test_a_file_of_0_2_0_keeps_the_meaning_of_its_formula(path):
    """There, a sum of conditions was their "or", and two terms that read alike shared a scaling."""
    table = named_table()
    old = phtt.load(STORED / "terms.phtt")
    assert_series_equal(reloaded(old, path).predict(table), old.predict(table), check_exact=True)
    assert old.loadings.index.tolist() == sorted(set(table.state))
    new = phtt.eup(OLD_RULES, table, index=INDEX, factor_dim=1, joint_intercept=False)
    assert abs(new.params / old.params - 1).max() > 0.1


def test_a_file_of_0_2_0_may_name_a_column_that_it_took_for_the_intercept(path):
    fit = phtt.eup("sales ~ price", small_table(), index=INDEX, factor_dim=1)
    fit.save(path)
    edit_note(path, lambda note: note["formula"].update(text="sales ~ `1` + price", revision=1))
    assert_series_equal(phtt.load(path).predict(small_table()), fit.predict(small_table()))
    edit_note(path, lambda note: note["formula"].update(revision=2))
    with pytest.raises(phtt.InputError, match="agree with itself"):
        phtt.load(path)


def test_plain_python_reads_a_file():
    content = (STORED / "cigar.phtt").read_bytes()
    assert struct.unpack("<I", content[-4:]) == (zlib.crc32(content[:-4]),)
    (length,) = struct.unpack("<Q", content[:8])
    entry = json.loads(content[8 : 8 + length])["params"]
    first, end = (8 + length + offset for offset in entry["data_offsets"])
    expected = json.loads((STORED / "expected.json").read_text())["cigar"]["params"]
    assert (entry["dtype"], entry["shape"]) == ("F64", [3])
    assert list(struct.unpack("<3d", content[first:end])) == list(expected.values())
