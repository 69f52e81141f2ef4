import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import literal
import phtt
from panels import EFFECTS, INTERVALS, draw, fit_of_interval_case


@pytest.mark.parametrize("case", [c for c in INTERVALS if c["method"] == "debias"])
def test_reference_figures(case):
    fit = fit_of_interval_case(case)
    result, one_weak = fit.debias(), fit.debias(weak=1, cluster=True)
    assert_allclose([result.params, one_weak.params], [case["beta"]] * 2, rtol=1e-5)
    assert_allclose(result.std_errors, case["se"], rtol=1e-5)
    assert_allclose(result.conf_int().upper - result.params, case["half_width"], rtol=1e-5)
    assert_allclose(one_weak.std_errors, case["se_cluster"], rtol=1e-5)
    assert_allclose(one_weak.bias_bound, case["bias_per_weak_factor"], rtol=1e-5)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("shape", [(15, 22), (25, 14)])
def test_literal_formulas_with_an_intercept(shape, effects):
    y, x = draw(*shape)
    y, x = y + 3, x + 1
    joint = effects == "none"
    fit = phtt.eup(phtt.Panel(y, x), additive_effects=effects, factor_dim=2, joint_intercept=joint)
    y, x = (literal.within(v, effects) for v in (y, x))  # Centred, so no variable's level matters.
    columns = np.r_[x, np.ones((int(joint), *shape))]
    expected = np.array(literal.debiased(y, columns, 2, fit.factor_structure.to_numpy()))[:, :2]
    table = fit.debias().tidy(alpha=0.1)
    assert_allclose(table[["estimate", "std_error", "bias_bound"]].T, expected, rtol=1e-5)
    half_width = table.bias_bound + stats.norm.ppf(0.95) * table.std_error
    assert_allclose([table.estimate - table.lower, table.upper - table.estimate], [half_width] * 2)


def test_the_level_of_the_variables_does_not_matter_with_an_intercept():
    y, x = draw()
    first, moved = (
        phtt.eup(phtt.Panel(y + 5 * k, x - 2 * k), factor_dim=2, joint_intercept=False).debias()
        for k in (0, 1)
    )
    assert_allclose(first.tidy(), moved.tidy(), rtol=1e-5)


def test_it_covers_under_a_weak_factor_where_least_squares_does_not():
    covered = np.zeros(2)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        common = np.outer(rng.normal(size=50), rng.normal(size=100))
        v, e = rng.normal(size=(2, 50, 100))
        fit = phtt.eup(phtt.Panel(0.1 * common + e, [common + v], intercept=False), factor_dim=1)
        for k, result in enumerate([fit, fit.debias()]):
            lower, upper = result.conf_int().iloc[0]
            covered[k] += lower < 0 < upper
    assert covered[0] <= 5
    assert covered[1] == 20


def test_the_report():
    result = phtt.eup(phtt.Panel(*draw()), factor_dim=2).debias(weak=1, cluster=True)
    for form in (repr(result), result._repr_html_(), result.summary().as_latex()):
        for part in ("up to 1 may be weak", "clustered", f"{result.bias_bound.x2:#.4g}"):
            assert part in form


def test_bad_input():
    y, x = draw()
    for weak in (-1, 3):
        with pytest.raises(phtt.InputError, match="weak"):
            phtt.eup(phtt.Panel(y, x), factor_dim=2).debias(weak=weak)
    with pytest.raises(phtt.InputError, match="factor"):
        phtt.eup(phtt.Panel(y, x), factor_dim=0).debias()
    for panel in (phtt.Panel(np.where(y > 7, np.nan, y), x), phtt.Panel(y, x, weights=1 + y**2)):
        with pytest.raises(phtt.InputError, match="gaps|weights"):
            phtt.eup(panel, factor_dim=2, additive_effects="time").debias()
