"""The number of factors in a panel with gaps."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import draw, spells

SHAPES = [(30, 60), (60, 30)]


def few_missing(y, seed=0):
    return np.where(np.random.default_rng(seed + 50).random(y.shape) < 0.01, np.nan, y)


@pytest.mark.filterwarnings("ignore::phtt.DataWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_short_spells_do_not_add_factors(shape):
    found = []
    for seed in range(10):
        y, x = draw(*shape, factors=3, seed=seed)
        panel = phtt.Panel(np.where(spells(shape, seed), y, np.nan), x)
        found.append(phtt.eup(panel, additive_effects="twoways").factor_dim)
    assert found.count(3) >= 9, found


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("criterion", ["PC1", "IC2", "BIC3"])
@pytest.mark.parametrize("factors", [0, 1, 3])
def test_a_few_missing_cells_leave_the_choice_of_the_full_panel(shape, criterion, factors):
    y, x = draw(*shape, factors=factors)
    options = {"additive_effects": "twoways", "dim_criterion": criterion}
    full, holed = (phtt.eup(phtt.Panel(z, x), **options) for z in (y, few_missing(y)))
    assert holed.factor_dim == full.factor_dim


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("of_fit", [False, True])
def test_opt_dim_takes_a_few_missing_cells(shape, of_fit):
    y, x = draw(*shape, regressors=2 * of_fit, factors=3)
    options = {"additive_effects": "twoways", "factor_dim": 3}
    full, holed = (
        phtt.opt_dim(phtt.eup(phtt.Panel(z, x), **options) if of_fit else z)
        for z in (y, few_missing(y))
    )
    assert set(holed.unavailable) == {"ABC.IC1", "ABC.IC2", "KSS.C"}
    assert all("gaps" in why or "full" in why for why in holed.unavailable.values())
    for name in ("PC1", "PC2", "BIC3", "IC1", "IC2", "ER", "GR"):
        assert holed.dims[name] == full.dims[name] == 3, name
    assert holed.d_max <= len(holed.eigenvalues) < len(full.eigenvalues)
    assert_allclose(holed.eigenvalues[:3], full.eigenvalues[:3], rtol=0.1)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_edge_criterion_seldom_notices_a_few_missing_cells(shape):
    """It compares steps between the small eigenvalues, so a near tie may go either way."""
    options = {"additive_effects": "twoways", "factor_dim": 3}
    found = []
    for seed in range(10):
        y, x = draw(*shape, factors=3, seed=seed)
        fit = phtt.eup(phtt.Panel(few_missing(y), x), **options)
        found.append(phtt.opt_dim(fit, "ED").dims["ED"])
    assert found.count(3) >= 9, found


def test_the_scree_plot_shows_no_shares_of_an_unknown_total():
    result = phtt.opt_dim(few_missing(draw(regressors=0)[0]))
    (axes,) = result.plot().axes
    heights = axes.lines[0].get_ydata()
    assert_allclose(heights, result.eigenvalues[: len(heights)])
    assert "%" not in axes.get_ylabel()
    plt.close(axes.figure)


def test_opt_dim_takes_a_weighted_fit():
    y, x = draw(30, 60, factors=3)
    weights = np.random.default_rng(0).uniform(0.5, 2, y.shape)
    fit = phtt.eup(phtt.Panel(y, x, intercept=False, weights=weights), factor_dim=3)
    assert phtt.opt_dim(fit, ["IC2", "ER"]).dims == {"IC2": 3, "ER": 3}


def test_double_iteration_is_said_not_to_apply():
    y, x = draw()
    panel = phtt.Panel(few_missing(y), x, intercept=False)
    with pytest.warns(phtt.DataWarning, match="double_iteration"):
        fit = phtt.eup(panel, double_iteration=False)
    assert_allclose(fit.params, phtt.eup(panel).params, rtol=1e-12)
    assert phtt.eup(panel, double_iteration=False, factor_dim=2).warnings == ()
