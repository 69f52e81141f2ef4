import matplotlib
import pytest

import phtt
from phtt._native import core


def pytest_configure():
    matplotlib.use("agg")


@pytest.fixture
def force_form(monkeypatch):
    """A function that makes every later `eup` of a panel take one path through the solver."""
    solve = core.eup

    def force(form):
        monkeypatch.setattr(
            core, "eup", lambda panel, options: solve(panel, options | {"form": form})
        )

    return force


@pytest.fixture(params=["moments", "passes"])
def form(request, force_form):
    """Runs a test once with each form of the Eup objective."""
    force_form(request.param)


@pytest.fixture
def cigar():
    return phtt.datasets.cigar()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.phtt"
