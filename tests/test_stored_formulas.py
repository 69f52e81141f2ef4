"""A formula in a file is never evaluated by Python, and its work is bounded.

The files here are forged with care: their names and columns agree with their formulas, so that only
the formula itself can be the reason for a refusal.
"""

import contextlib
import faulthandler

import numpy as np
import pytest

import phtt
from panels import INDEX
from phtt._formula import limits, outside
from phtt._formula.scope import names_read
from phtt._formula.syntax import Formula
from stored import edit_file, reloaded, small_table

pytestmark = [
    pytest.mark.one_build,
    pytest.mark.filterwarnings("ignore::phtt.PhttWarning", "ignore:.*invalid.*(escape|literal)"),
]

TABLE = small_table().assign(**{"a b": lambda t: t.ndi})
KINDS = {"band": "label", "day": "date", "year": "integer", "state": "integer"}


@pytest.fixture
def forge(path, monkeypatch):
    """Gives a function that writes a file with a formula. Python must then run none of its code."""
    phtt.eup("sales ~ price", TABLE, index=INDEX, factor_dim=0).save(path)
    original, evaluated = path.read_bytes(), []
    monkeypatch.setattr(outside, "eval", lambda *code: evaluated.append(code), raising=False)
    monkeypatch.setattr(
        "formulaic.parser.algos.sanitize_tokens.sanitize_python_code", evaluated.append
    )

    def write(text, **more):
        def change(note, description):
            note["formula"].update(text=text, **more)
            with contextlib.suppress(phtt.InputError):
                formula = Formula(text, 1000)
                names = [name for name in names_read(*formula.trees) if name in TABLE]
                note["formula"]["columns"] = {n: {"kind": KINDS.get(n, "number")} for n in names}
                factors = [[*side.trees, "?"][0] for side in (formula.outcome, formula.regressors)]
                description["names"] = [f.encode(errors="replace").decode() for f in factors]

        path.write_bytes(original)
        edit_file(path, change)
        return path

    # A hang inside NumPy heeds no signal, so the process is ended. This is no measure of speed.
    faulthandler.dump_traceback_later(600, exit=True, file=2)
    yield write
    faulthandler.cancel_dump_traceback_later()
    assert evaluated == []


def test_the_forgery_is_sound(forge):
    predicted = phtt.load(forge("sales ~ I(price * 1)")).predict(TABLE)
    assert predicted.equals(phtt.load(forge("sales ~ price")).predict(TABLE))


def test_loading_computes_nothing(forge, monkeypatch):
    monkeypatch.setattr(limits.Limits, "run", lambda *_: pytest.fail("a call was made"))
    assert phtt.load(forge("log(sales * 2**3) ~ I(price * np.max([1, 2]))")).nobs == len(TABLE)


ROW = "[" + "1," * 3000 + "]"
COLUMN = "[" + "[1]," * 3000 + "]"
NUMBER, PASSES, COLUMNS = "non-number", "passes", "number of columns"
COSTLY = [
    ("price * 9**9**9", "range error"),
    ("price * np.power(np.array([10**30]), 10**9)[0]", NUMBER),
    ("price * np.power([10**30], 10**9)[0]", NUMBER),
    ("price * np.power([3, None], 10**9)[0]", NUMBER),
    ("price * np.power((3, {}), 10**9)[0]", NUMBER),
    ("np.isin(ROW + ROW + [None], ROW)[0] * price", PASSES),
    ("price * np.max([10**30])**10**9", "range"),
    ("price * np.array([3]).astype(object)[0]**10**9", "range error"),
    ("price * np.power(np.array([3]).astype(object), 10**9)[0]", NUMBER),
    ("price == 'a' * 10**12", NUMBER),
    ("price == np.array(['a'])[0] * 10**12", NUMBER),
    ("price == [[0]][0] * 10**12", NUMBER),
    ("price == [] * 10**12 + (0,) * 10**12", NUMBER),
    ("band * 10**9", NUMBER),
    ("band.map({'low': '%999999999d'}) % year", NUMBER),
    ("band.cumsum()", NUMBER),
    ("band.groupby(state).transform('sum')", NUMBER),
    ("band == 'LONG'.replace('a', 'LONG').replace('a', 'LONG')", "text of over"),
    ("band.map({'low': 'LONG'}).fillna('') + band + band", "text of over"),
    ("np.round(price, 10**9)", "not among"),
    ("price.astype('U999999999')", "not among"),
    ("np.array(price, 'U999999999')", "not among"),
    ("np.sum(price, 0, 'U999999999')", NUMBER),
    ("np.sum(price, dtype='U999999999')", "not among"),
    ("price * np.add(np.add(ROW, COLUMN), [[[1]], [[1]], [[1]]])[0, 0, 0]", PASSES),
    ("price * np.array([[1]])[COLUMN, ROW + ROW][0, 0]", PASSES),
    ("price * np.quantile(np.add(ROW, COLUMN), ROW, 1)[0, 0]", PASSES),
    ("poly(price, 10**9, raw=True)[0]", COLUMNS),
    ("hashed(price, 10**9)", COLUMNS),
    (" + ".join(["poly(price, 1000, raw=True)[0]"] * 100), PASSES),
]


@pytest.mark.parametrize(("code", "reason"), COSTLY, ids=[code[:50] for code, _ in COSTLY])
def test_costly_steps_are_refused(code, reason, forge):
    code = code.replace("ROW", ROW).replace("COLUMN", COLUMN).replace("LONG", "a" * 1000)
    path = forge(f"sales ~ I({code})")
    with pytest.raises(phtt.InputError, match=reason):
        phtt.load(path).predict(TABLE)
    with pytest.raises(phtt.InputError, match=reason):
        phtt.load(path, TABLE)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ("price" + " " * 100_000, "characters"),
        ("price + " * 12_000 + "price", "too many terms"),
        ("(price + ndi + cpi)**20", "too many terms"),
        ("price**999999999", "power"),
        ("(" * 40_000 + "price", "cannot read"),
        ("I(" + "-" * 90_000 + "price)", "deeply"),
        ("I(" + "1+" * 45_000 + "price)", "deeply"),
        ("I(" + "np.abs(" * 100 + "[" + "1," * 40_000 + "]" + ")" * 101, "deeply"),
        ("I('''" + "\\'''" * 20_000, "not closed"),
        ("I(" + "#a" * 45_000, "not closed"),
    ],
    ids=lambda text: text[:20],
)
def test_costly_texts_are_refused(terms, reason, forge):
    with pytest.raises(phtt.InputError, match=reason):
        phtt.load(forge(f"sales ~ {terms}"))


@pytest.mark.parametrize("term", ["band * 2", "np.sum([w, ndi], 0, float)", "poly(w, 1001, 1)[0]"])
def test_a_new_fit_may_pass_the_limits_but_is_not_saved(term, path):
    fit = phtt.eup(f"sales ~ I({term})", TABLE, index=INDEX, factor_dim=0)
    with pytest.raises(phtt.InputError, match="cannot be saved"):
        reloaded(fit, path)


# Fuzzing

LEAVES = ["price", "`a b`", "band", "year", "day", "Q('ndi')", "2", "-1.5", "10**9", "None", "np"]
LEAVES += ["'`'", '"`a`"', r"'\\'", r"'\x60'", "'''a'b'''", "'#'", "')'", "[1, 2]", "{'low': 1}"]
LEAVES += ["open", "object", "np.load", "MARK", "log"]
FORMS = ["{} + {}", "{} * {}", "({})**{}", "{} == {}", "({})[{}]", "[{}, {}]", "({} # `'\n)", "-{}"]
FORMS += ["log({})", "lag({}, {})", "np.where({}, {}, {})", "np.power({}, {})", "np.sum({}, {})"]
FORMS += ["({}).map({})", "({}).fillna({})", "({}).astype({})", "({}).groupby({}).cumsum()"]
FORMS += ["({}).isin([{}])", "poly({}, {}, raw=True)", "({})({})", "({}).str.replace({}, {})"]
STRAYS = [*"`'\"\\#(){}[]%~\n\0", "'''", "\\'", "\\x27", "`, MARK, `", "', MARK, '", "#\n"]


def draw_formula(rng):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    def code(depth):
        if depth == 0 or rng.random() < 0.2:
            return pick(LEAVES[: 6 if rng.random() < 0.5 else None])
        return pick(FORMS).format(*(code(depth - 1) for _ in range(3)))

    term = pick(["I({})", "{{{}}}", "np.abs({})"]).format(code(rng.integers(1, 4)))
    template = pick(["sales ~ {0}", "{0} ~ price", "sales + {0} - {0} ~ price"])
    characters = list(template.format(term))
    for _ in range(pick([0, 0, 1, 2, 3])):
        characters.insert(rng.integers(len(characters) + 1), pick(STRAYS))
    return "".join(characters)


@pytest.mark.parametrize("draws", [1000, pytest.param(20_000, marks=pytest.mark.release)])
def test_no_stored_formula_is_evaluated_or_hangs(draws, forge, path):
    rng, mark = np.random.default_rng(0), path.with_name("mark")
    harm = f"open({mark.as_posix()!r}, 'w').close()"
    loaded = predicted = 0
    for _ in range(draws):
        forge(draw_formula(rng).replace("MARK", harm), revision=int(rng.integers(1, 3)))
        with contextlib.suppress(phtt.InputError):
            phtt.load(path, TABLE)
        with contextlib.suppress(phtt.InputError):
            fit = phtt.load(path)
            loaded += 1
            predicted += fit.predict(TABLE).notna().any()
    assert not mark.exists()
    assert draws / 10 < predicted < loaded < draws / 2


def test_the_fuzzer_would_see_an_evaluation(monkeypatch):
    """In a new fit the code is the caller's own, and Python runs it."""
    evaluated = []
    monkeypatch.setattr(outside, "eval", lambda *code: evaluated.append(code), raising=False)
    with pytest.raises(phtt.InputError):
        phtt.eup("sales ~ I(open('mark', 'w'))", TABLE, index=INDEX)
    assert evaluated
