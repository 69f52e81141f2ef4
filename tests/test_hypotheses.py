"""wald_test and t_test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import phtt
from panels import INDEX, LEVELS, draw

PRICE, INCOME = "log(price / cpi)", "log(ndi / cpi)"


@pytest.fixture(params=[phtt.eup, phtt.kss], ids=["eup", "kss"])
def fit(request, cigar):
    options = {"additive_effects": "twoways", "factor_dim": 2, "error_type": "cluster"}
    return request.param(LEVELS, cigar, index=INDEX, **options)


def test_the_joint_test_is_the_quadratic_form(fit):
    rows, value = np.array([[0, 1, 1], [1, 0, -2.0]]), np.array([-0.1, 3])
    gap = rows @ fit.params - value
    statistic = gap @ np.linalg.solve(rows @ fit.cov.to_numpy() @ rows.T, gap)
    found = fit.wald_test(rows, value)
    assert found.statistic == pytest.approx(statistic, rel=1e-10)
    assert found.df == 2
    assert found.pvalue == pytest.approx(stats.chi2.sf(statistic, 2), rel=1e-8)
    for same in [
        [f"{PRICE} + {INCOME} = -0.1, Intercept = 2 * {INCOME} + 3"],
        [["log(price/cpi)+log( ndi/cpi )+1e-1", "(Intercept - 3) / 2 = `log(ndi / cpi)`"]],
        [f"{PRICE} + {INCOME}, Intercept - {INCOME} * 2", value],
        [pd.DataFrame(rows, columns=fit.params.index).iloc[:, ::-1], value],
    ]:
        assert fit.wald_test(*same).statistic == pytest.approx(statistic, rel=1e-10)


def test_single_tests_extend_the_table_of_parameters(fit):
    pd.testing.assert_frame_equal(fit.t_test(np.eye(3), alpha=0.1), fit.tidy(alpha=0.1))
    row = fit.t_test(f"{PRICE} - 2 * {INCOME} = -1")
    assert row.index.tolist() == [f"{PRICE} - 2 * {INCOME} + 1"]
    weights = np.array([0, 1, -2])
    assert row.estimate.item() == pytest.approx(weights @ fit.params + 1)
    assert row.std_error.item() ** 2 == pytest.approx(weights @ fit.cov.to_numpy() @ weights)
    joint = fit.wald_test(weights, -1)
    assert (row.tstat.item() ** 2, row.pvalue.item()) == pytest.approx(
        (joint.statistic, joint.pvalue)
    )


def test_names_that_contain_each_other_and_far_scales_are_told_apart():
    y, x = draw(regressors=4)
    names = ["x", "x:z", "x1", "C(g)[T.a = b, c]"]
    x[0] *= 1e9
    fit = phtt.eup(phtt.Panel(y, dict(zip(names, x, strict=True))), factor_dim=2)
    pd.testing.assert_frame_equal(fit.t_test(", ".join(names)), fit.tidy().iloc[1:])
    one, other = fit.wald_test("x = 0, x + 1e-9 * x1 = 0"), fit.wald_test("x, x1")
    assert one.statistic == pytest.approx(other.statistic)


def test_a_small_fit_of_a_batch_has_the_tests():
    panel = phtt.Panel(*draw())
    (small,) = phtt.fit_many(phtt.eup, [panel], factor_dim=2, keep="small")
    assert small.wald_test("x1 = x2") == phtt.eup(panel, factor_dim=2).wald_test("x1 = x2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["x1 = 0, x2 = 0, x1 + x2 = 1"], "linearly dependent: number 3"),
        (["x1 = x1"], "involves no parameter"),
        (["x1 + x9 = 0"], "has 'x9', but the parameters are"),
        (["x1 * x2 = 0"], "must be linear"),
        (["x1 = "], "must be linear"),
        (["x1 / 0"], "must be linear|finite"),
        ([""], "must be linear|a row for each"),
        (["x1 = 1", 2], "not in both"),
        ([np.eye(2)], "each of the 3 parameters, the intercept first"),
        ([np.eye(3), [1, 2]], "one for each of the 3"),
        ([[0, np.nan, 1]], "finite"),
        ([pd.Series({"x3": 1})], "'x3', but the parameters"),
    ],
)
def test_a_bad_restriction_is_named(arguments, message):
    with pytest.raises(phtt.InputError, match=message):
        phtt.eup(phtt.Panel(*draw()), factor_dim=2).wald_test(*arguments)


def test_a_covariance_that_cannot_bear_the_test_is_named():
    fit = phtt.eup(phtt.Panel(*draw(regressors=3)), factor_dim=2)
    with pytest.warns(phtt.InferenceWarning):
        few = fit.inference(clusters=np.arange(35) % 3)
    assert few.wald_test("x1, x2").df == 2
    with pytest.raises(phtt.InputError, match="3 clusters, which can test at most 2"):
        few.wald_test("x1, x2, x3")
    with pytest.raises(AttributeError, match="no joint covariance"):
        fit.jackknife().wald_test("x1")
