"""The manual's code runs, and prints what the manual shows."""

import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import phtt

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/guide/first-fit.md",
        "docs/guide/formulas.md",
        "docs/guide/efficiency.md",
        "docs/guide/treatment.md",
        "docs/reference/scaling.md",
        "docs/guide/production.md",
    ],
)
def test_examples_print_what_is_shown(page, capsys):
    examples, names = EXAMPLE.findall(read(page)), {}
    assert examples
    for code, shown in examples:
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()


def test_the_paper_is_replicated(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["replicate_paper.py", "figures"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(ROOT / "examples/replicate_paper.py"), run_name="__main__")
    assert stop.value.code == 0
    assert "doing so gives 104229.55" in capsys.readouterr().out
    assert len(list(tmp_path.glob("figures/*.png"))) == 6


def test_the_cpp_page_shows_the_example():
    assert read("cpp/examples/embed/embed.cpp") in read("docs/reference/cpp.md")


def test_the_reference_names_everything_public():
    words = set(re.findall(r"\w+", read("docs/reference/api.md")))
    for name in {*phtt.__all__} - {"__version__"}:
        item = getattr(phtt, name)
        members = inspect.signature(item).parameters if inspect.isfunction(item) else ()
        if inspect.isclass(item):
            members = [member for member in vars(item) if not member.startswith("_")]
        assert {name, *members} <= words


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        prose = re.sub(r"(?s)```.*?```", "", read(page))
        for target in re.findall(r"\]\((?!https:)([^)#]*)", prose):
            assert (page.parent / target).exists(), (page.name, target)
