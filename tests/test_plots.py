import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import INDEX, LEVELS, draw

pytestmark = pytest.mark.one_build


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    yield
    plt.close("all")


def rendered(figure):
    figure.savefig(io.BytesIO(), dpi=40)
    return figure.axes


def curves(axes):
    return np.transpose([line.get_ydata() for line in axes.lines])


@pytest.mark.parametrize(
    ("effects", "d", "titles"),
    [
        ("twoways", 2, ["Individual", "Time", "Factors,", "Time-varying"]),
        ("none", 1, ["Factors,", "Time-varying"]),
        ("time", 0, ["Time"]),
        ("none", 0, ["Residuals"]),
    ],
)
def test_a_fit_shows_the_parts_that_it_has(effects, d, titles):
    fit = phtt.eup(phtt.Panel(*draw(), intercept=False), additive_effects=effects, factor_dim=d)
    assert [axes.get_title().split()[0] for axes in rendered(fit.plot())] == titles


def test_the_lines_are_the_fits_values(cigar):
    fit = phtt.kss(LEVELS, cigar, index=INDEX)
    factors, effects = rendered(fit.plot())
    assert_allclose(curves(factors), fit.factors)
    assert_allclose(curves(effects), fit.factor_structure)
    assert list(factors.lines[0].get_xdata()) == list(range(63, 93))
    assert_allclose(
        sum(map(curves, rendered(fit.plot_factor(1, 2, 3, 4, 5, 6)))),
        fit.factor_structure,
        atol=1e-12,
    )
    assert_allclose(curves(rendered(fit.plot_variables())[0]), fit.fitted_values + fit.resids)
    with pytest.raises(phtt.InputError, match="numbered from 1"):
        fit.plot_factor(0)


@pytest.mark.parametrize(
    ("periods", "label"),
    [
        (pd.period_range("1999Q1", periods=24, freq="Q"), "1999Q1"),
        (pd.date_range("1990", periods=24, freq="YS", tz="UTC"), "2000"),
        ([f"$w^{t}_$" for t in range(24)], r"\$w^0_\$"),
    ],
)
def test_the_axis_shows_the_periods_labels(periods, label):
    y, x = draw()
    axes = rendered(phtt.Panel(y, {"$^^$": x[0]}, periods=periods).plot())
    assert label in [tick.get_text() for tick in axes[1].get_xticklabels()]


def test_many_units_become_bands():
    fit = phtt.eup(phtt.Panel(*draw(8, 100_000)), additive_effects="individual", factor_dim=2)
    axes = rendered(fit.plot())
    assert max(len(each.get_children()) for each in axes) < 100
    assert_allclose(axes[-1].lines[-1].get_ydata(), fit.factor_structure.median(axis=1))


@pytest.mark.parametrize("factors", [0, 2])
def test_the_scree_plot_marks_every_choice(factors):
    result = phtt.opt_dim(draw(regressors=0, factors=factors)[0])
    (axes,) = rendered(result.plot())
    marks = {mark.get_xdata()[0]: mark.get_label() for mark in axes.lines[1:]}
    assert all(name in marks[d] for name, d in result.dims.items())


def test_a_fit_to_moments_shows_its_factors():
    moments = phtt.Moments.from_panel(phtt.Panel(*draw()))
    assert len(rendered(phtt.eup(moments, additive_effects="twoways").plot())) == 2
