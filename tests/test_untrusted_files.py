"""Loading runs no code, and refuses a file that is malformed."""

import contextlib
import zlib

import numpy as np
import pytest
from pandas.testing import assert_series_equal

import phtt
from panels import INDEX
from stored import STORED, edit_file, edit_note, reloaded, small_table

pytestmark = pytest.mark.filterwarnings("ignore::phtt.PhttWarning")


@pytest.mark.parametrize(
    "term", ["double(ndi)", "I(ndi.apply(lambda v: v * v))", "I([v for v in ndi])", "np.i0(w)"]
)
def test_other_code_is_refused_at_save(term, path):
    context = {"double": lambda x: 2 * x}
    fit = phtt.eup(f"sales ~ {term}", small_table(), index=INDEX, factor_dim=1, context=context)
    with pytest.raises(phtt.InputError, match="cannot be saved.*Make that term a column"):
        fit.save(path)
    assert not path.exists()


@pytest.mark.one_build
@pytest.mark.parametrize(
    "code",
    [
        "open(FLAG, 'w')",
        "open(FLAG, 'w').close()",
        "__import__('pathlib').Path(FLAG).touch()",
        "np.savetxt(FLAG, [1])",
        "price.to_csv(FLAG)",
        "price.transform('to_csv', 0, FLAG)",
        "price.map(exec)",
        "scale(open(FLAG, 'w'))",
        "Q('price', open(FLAG, 'w'))",
        "open(FLAG, 'w').Q('price')",
        "`open`(FLAG, 'w')",
        "(lambda: open(FLAG, 'w'))()",
        "[open(FLAG, 'w') for _ in price]",
        "price.__class__",
        "[np][0].sum(price)",
        "price * 9**9**9",
        "price * (1 << 10**12)",
        "price * (1 | 9)**(1 | 9)**99",
        "price == 'a' * 10**12",
        "price == [[0]][0] * 10**12",
        "price.astype('U999999999')",
        "scale(I('a') * 10**12)",
        "scale(np.max([10**30])**10**9)",
        "scale(((1 < 0 < price) + 9)**10**12)",
        "poly(price, 10**9)",
        "bs(price, df=price.max())",
    ],
)
@pytest.mark.parametrize("template", ["sales ~ I({})", "I({}) ~ price"])
def test_code_in_a_file_is_refused_and_not_run(code, template, path):
    flag = path.with_name("flag")
    path.write_bytes((STORED / "kss.phtt").read_bytes())
    text = template.format(code.replace("FLAG", repr(flag.as_posix())))
    edit_note(path, lambda note: note["formula"].update(text=text))
    with pytest.raises(phtt.InputError, match="must run no code"):
        phtt.load(path, small_table())
    assert not flag.exists()


@pytest.mark.parametrize(
    "text",
    [
        "sales ~ (price + ndi + cpi)**99",
        "sales ~ ((price + ndi + cpi)**9)**9",
        "sales ~ " + "*".join(f"lag(price, {k})" for k in range(40)),
        "scale(price.map(exec)) ~ price",
    ],
)
def test_the_parser_is_given_nothing_costly_or_harmful(text, path):
    path.write_bytes((STORED / "kss.phtt").read_bytes())
    edit_note(path, lambda note: note["formula"]["columns"].update(exec={"kind": "number"}))
    edit_note(path, lambda note: note["formula"].update(text=text))
    with pytest.raises(phtt.InputError, match="must run no code"):
        phtt.load(path)


@pytest.mark.parametrize(
    "term",
    [
        r"""I(sales == '\\' '\x27`", open("FLAG", "w").close(), "`')""",
        r"""I(sales.isin(['\\', '\x60"', "\x60', open('FLAG', 'w').close()\x5d\x29\x29 #"]))""",
    ],
    ids=["backticks", "escaped backticks"],
)
@pytest.mark.parametrize("template", ["sales + {0} - {0} ~ price", "{0} ~ price", "sales ~ {0}"])
def test_code_within_a_string_is_not_run(term, template, path):
    """Python reads these as text. formulaic's rule for backticks would turn them into calls."""
    flag = path.with_name("flag")
    path.write_bytes((STORED / "kss.phtt").read_bytes())
    text = template.format(term.replace("FLAG", flag.as_posix()))
    edit_note(path, lambda note: note["formula"].update(text=text))
    for data in (None, small_table()):
        with contextlib.suppress(phtt.InputError):
            phtt.load(path, data).predict(small_table())
    assert not flag.exists()


@pytest.mark.parametrize("level", ["'`mid`'", r"'\x60mid\x60'"])
def test_backticks_within_a_string_are_stored(level, path):
    table = small_table().replace({"band": {"mid": "`mid`"}})
    formula = f"I(sales * (band == {level})) ~ price + I(band == {level})"
    fit = phtt.eup(formula, table, index=INDEX, factor_dim=1)
    assert_series_equal(reloaded(fit, path).predict(table), fit.predict(table), check_exact=True)


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"version": 1}', "[" * 100_000], ids=len)
def test_a_malformed_note_is_refused(text, path):
    path.write_bytes((STORED / "kss.phtt").read_bytes())
    edit_note(path, lambda _: text)
    with pytest.raises(phtt.InputError, match="malformed"):
        phtt.load(path)


@pytest.mark.parametrize(
    "change", [lambda note: note.update(version=2), lambda note: note["formula"].update(revision=3)]
)
def test_a_newer_note_is_refused(change, path):
    path.write_bytes((STORED / "kss.phtt").read_bytes())
    edit_note(path, change)
    with pytest.raises(phtt.InputError, match="upgrade phtt"):
        phtt.load(path)


@pytest.mark.one_build
def test_a_mutated_note_loads_or_is_refused(path):
    rng = np.random.default_rng(0)
    junk = [None, True, -1, 10**12, 0.5, "", "x", [], [10**12], {}, {"array": {}}, [[]]]

    def mutate(note):
        places, queue = [], [note]
        for node in queue:
            for key in list(node) if isinstance(node, dict) else range(min(len(node), 2)):
                places.append((node, key))
                queue += [node[key]] * isinstance(node[key], dict | list)
        node, key = places[rng.integers(len(places))]
        node[key] = junk[rng.integers(len(junk))]

    refused = 0
    for _ in range(200):
        path.write_bytes((STORED / "gaps.phtt").read_bytes())
        edit_note(path, mutate)
        try:
            assert "Model" in str(phtt.load(path).summary())
        except phtt.InputError:
            refused += 1
    assert refused > 100


CONTRADICTIONS = {
    "no statistics": lambda f, _: f.update(statistics={}),
    "half a state": lambda f, _: f["statistics"]["scale(ndi)"].pop("center") and None,
    "no scale": lambda f, _: f["statistics"]["scale(ndi)"].update(scale=None),
    "a number for a state": lambda f, _: f["statistics"].update({"scale(ndi)": 1.0}),
    "a stray statistic": lambda f, _: f["statistics"].update({"cpi.mean()": 1.0}),
    "a stray column": lambda f, _: f["columns"].update(day={"kind": "number"}),
    "no column": lambda f, _: f["columns"].pop("price") and None,
    "terms swapped": lambda f, _: f.update(text=f["text"].replace("price + pop", "pop + price")),
    "a term more": lambda f, _: f.update(text=f["text"] + " + price:pop"),
    "another outcome": lambda f, _: f.update(text=f["text"].replace("sales", "log(sales)")),
    "no intercept": lambda f, _: f.update(text=f["text"] + " - 1"),
    "keys swapped": lambda f, _: f["keys"].reverse(),
    "index swapped": lambda f, _: f["index"].reverse(),
    "another name": lambda _, description: description["names"].__setitem__(1, "cpi"),
    "other units": lambda _, description: description["unit_labels"].reverse(),
    "other periods": lambda _, description: description["period_labels"].reverse(),
}
# These show only once the regressors are made.
LATE_CONTRADICTIONS = {
    "levels in another order": lambda f, _: f["levels"]["band"].reverse(),
    "no levels": lambda f, _: f.update(levels={}, unused_levels={}),
    "a level more": lambda f, _: f["levels"]["band"].append("top"),
    "no mean": lambda f, _: f["statistics"].pop("pimin.mean()") and None,
    "no digest": lambda f, _: f.update(pooled_digests={}),
    "no alpha": lambda f, _: f["statistics"]["poly(cpi, 2)"]["mapping"][0].__setitem__(1, None),
    "a knot more": lambda f, _: f["statistics"]["bs(w, df=3)"]["mapping"][2][1].append(9.0),
}


@pytest.mark.parametrize("case", CONTRADICTIONS | LATE_CONTRADICTIONS)
def test_parts_that_contradict_each_other_are_refused(case, path):
    table = small_table().assign(w=lambda t: t.pop16)
    terms = "price + pop + scale(ndi) + band + bs(w, df=3) + I(pimin - pimin.mean()) + ndi.rank()"
    fit = phtt.eup(f"sales ~ {terms} + poly(cpi, 2)", table, index=INDEX, factor_dim=0)
    assert_series_equal(reloaded(fit, path).predict(table), fit.predict(table))

    def change(note, description):
        statistics = note["formula"]["statistics"]
        statistics["scale(ndi)"] = dict(statistics["scale(ndi)"]["mapping"])
        (CONTRADICTIONS | LATE_CONTRADICTIONS)[case](note["formula"], description)
        if isinstance(state := statistics.get("scale(ndi)"), dict):
            statistics["scale(ndi)"] = {"mapping": [*map(list, state.items())]}

    edit_file(path, change)
    use = phtt.load(path).predict if case in LATE_CONTRADICTIONS else lambda _: phtt.load(path)
    with pytest.raises(phtt.InputError):
        use(table)


def test_text_that_is_not_utf8_is_refused(path):
    content = (STORED / "kss.phtt").read_bytes()[:-4]
    assert b"price" in content
    content = content.replace(b"price", b"pr\xefce", 1)
    path.write_bytes(content + zlib.crc32(content).to_bytes(4, "little"))
    with pytest.raises(phtt.InputError, match="UTF-8"):
        phtt.load(path)


def test_a_missing_or_cut_file_is_refused(path):
    with pytest.raises(OSError, match="fit.phtt"):
        phtt.load(path)
    path.write_bytes((STORED / "kss.phtt").read_bytes()[:-9])
    with pytest.raises(phtt.InputError):
        phtt.load(path)
