import matplotlib
import pytest

import phtt
from phtt import _estimators


def pytest_configure(config):
    matplotlib.use("agg")
    config.addinivalue_line("markers", "slow: run only with the default build of the core")


@pytest.fixture(params=["moments", "passes"])
def form(request, monkeypatch):
    """Runs a test once with each form of the Eup objective."""
    monkeypatch.setattr(_estimators, "_FORM", request.param)


@pytest.fixture
def cigar():
    return phtt.datasets.cigar()
