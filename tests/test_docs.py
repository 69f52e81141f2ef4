"""The manual's code runs, and prints what the manual shows."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import phtt
from manual import EXAMPLE, PAGES, ROOT, printed_by, read

WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(read(page))]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_print_and_draw_what_is_shown(page):
    names = {}
    for code, shown in EXAMPLE.findall(read(page)):
        assert printed_by(code, names).split() == shown.split()
    pictures = re.findall(r"images/([\w-]+\.png)", read(page))
    assert sorted(pictures) == sorted(path.name for path in Path().glob("*.png"))


def test_the_paper_is_replicated(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["replicate_paper.py", "figures"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(ROOT / "examples/replicate_paper.py"), run_name="__main__")
    assert stop.value.code == 0
    assert "doing so gives 104229.55" in capsys.readouterr().out
    assert len(list(tmp_path.glob("figures/*.png"))) == 6


def test_the_cpp_page_shows_the_example():
    assert read("cpp/examples/embed/embed.cpp") in read("docs/guide/cpp.md")


def test_the_reference_has_everything_public():
    public = {f"{each.__name__}.{name}" for each in (phtt, phtt.datasets) for name in each.__all__}
    public -= {"phtt.__version__", "phtt.datasets"}
    assert set(re.findall(r"^::: (\S+)", read("docs/reference/api.md"), re.MULTILINE)) == public


def test_the_sources_hold_all_that_is_cited():
    titles = re.findall(r"^    title: (?:>-)?(.*?)^    authors", read("CITATION.cff"), re.M | re.S)
    assert titles
    listed = " ".join(read("docs/reference/sources.md").split())
    for title in titles:
        assert " ".join(title.replace('"', "").split()) in listed


@pytest.mark.parametrize("page", ["README.md", "CHANGELOG.md"])
def test_links_lead_somewhere(page):
    """`make docs` checks the other pages."""
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", read(page)):
        assert (ROOT / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target or page), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
