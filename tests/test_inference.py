import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from panels import CIGAR, EFFECTS, INDEX, LEVELS, R_FITS, cigar_panel, draw, fit_like_r

EXPECTED = CIGAR["eup_differences_pc3"]
TYPES = [2, 3, 4, 5, 6, 7, 8, "cluster", "driscoll-kraay"]


@pytest.fixture(scope="module")
def fit():
    return phtt.eup(cigar_panel(differences=True), dim_criterion="PC3")


@pytest.mark.parametrize("error_type", [1, *TYPES])
def test_error_types_on_cigar(fit, error_type):
    expected = EXPECTED["error_types"][str(error_type)]
    direct = phtt.eup(cigar_panel(differences=True), dim_criterion="PC3", error_type=error_type)
    for result in (fit.inference(error_type), direct, fit.inference(8).inference(error_type)):
        assert_allclose(result.params, expected["slopes"], rtol=1e-6)
        assert_allclose(result.std_errors, expected["std_errors"], rtol=1e-6)
        assert result.error_type == error_type
    assert str(fit.summary(error_type)) == str(direct.summary())


def test_names_of_error_types(fit):
    assert [fit.inference(name).error_type for name in ("iid", "hac", "robust")] == [1, 5, 6]


def test_dynamic_lags_on_cigar(fit):
    expected = EXPECTED["error_type_7_dynamic_lags_2"]["slopes"]
    assert_allclose(fit.inference(7, dynamic_lags=2).params, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "case", [c for c in R_FITS if "std_errors_without_small_sample" in c["expected"]]
)
def test_standard_errors_of_r(case):
    fit = fit_like_r(case)
    for error_type, expected in case["expected"]["std_errors_without_small_sample"].items():
        assert_allclose(
            fit.inference(int(error_type), small_sample=False).std_errors, expected, rtol=1e-6
        )


@pytest.mark.parametrize("error_type", TYPES)
@pytest.mark.parametrize(
    ("shape", "effects", "joint"),
    [
        *(((17, 450), e, False) for e in EFFECTS),
        ((50, 14), "none", False),
        ((20, 30), "none", True),
    ],
)
def test_literal_formulas_with_an_intercept(shape, effects, joint, error_type):
    y, x = draw(*shape)
    first = phtt.eup(
        phtt.Panel(y, x + 1), additive_effects=effects, factor_dim=2, joint_intercept=joint
    )
    f, loadings, e = (part.to_numpy() for part in (first.factors, first.loadings, first.resids))
    ones = np.ones((1, *shape))
    columns = np.r_[ones, x + 1] if joint else literal.within(x, effects)
    z = literal.annihilator(f) @ columns @ literal.annihilator(loadings)
    step = np.linalg.solve(literal.inner(z, z), literal.bias(error_type, columns, e, f, loadings))
    to_params = np.eye(3)
    if not joint:
        z, step = np.r_[ones, z], np.r_[0, step]
        to_params[0, 1:] = -(x + 1).mean((1, 2))
    a = literal.inner(z, z)
    if not joint:
        a[0, 1:] = a[1:, 0] = 0
    bread = to_params @ np.linalg.inv(a)
    meat = literal.meat(error_type, z, e)
    # Effects make the residuals sum to zero over the very cells that these types add up.
    cancelling = {"cluster": "individual", "driscoll-kraay": "time"}
    if error_type in cancelling and effects in (cancelling[error_type], "twoways"):
        meat[0, 0] = literal.meat(6, z, e)[0, 0]
    cov = bread @ meat @ bread.T * y.size / first.df_resid

    result = first.inference(error_type)
    assert_allclose(result.cov, cov, rtol=1e-6, atol=1e-13)
    assert_allclose(
        result.params, first.params + (error_type in (7, 8)) * to_params @ step, rtol=1e-7
    )


def test_a_corrected_result_is_consistent_with_its_slopes():
    y, x = draw()
    corrected = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2, error_type=8)
    yw, xw = literal.within(y, "twoways"), literal.within(x, "twoways")
    ssr = literal.eup_ssr(yw, xw, corrected.params.iloc[1:].to_numpy(), 2)
    assert_allclose([corrected.ssr, (corrected.resids**2).sum().sum()], ssr, rtol=1e-10)


def test_kernel_weights_and_clusters():
    y, x = draw()
    fit = phtt.eup(phtt.Panel(y, x, intercept=False), factor_dim=2)
    z = (
        literal.annihilator(fit.factors.to_numpy())
        @ x
        @ literal.annihilator(fit.loadings.to_numpy())
    )
    bread, e = np.linalg.inv(literal.inner(z, z)), fit.resids.to_numpy()
    groups = np.arange(35) % 6
    for result, meat in [
        (
            fit.inference(5, kernel_weights=[0.6, 0.1], small_sample=False),
            literal.meat(5, z, e, [0.6, 0.1]),
        ),
        (fit.inference(5, kernel_weights=[], small_sample=False), literal.meat(6, z, e)),
        (
            fit.inference(clusters=groups, small_sample=False),
            literal.meat("cluster", z, e, clusters=groups),
        ),
    ]:
        assert_allclose(result.cov, bread @ meat @ bread, rtol=1e-7)


def test_ways_to_name_clusters(cigar):
    cigar = cigar.assign(region=(cigar.state % 7).astype(str)).sample(frac=1, random_state=0)
    fit = phtt.eup(LEVELS, cigar, index=INDEX, additive_effects="twoways", factor_dim=2)
    by_state = cigar.groupby("state").region.first()
    expected = fit.inference("cluster", clusters=by_state.tolist()).std_errors
    for clusters in ("region", cigar.region, by_state[::-1], by_state.to_dict()):
        assert_allclose(fit.inference("cluster", clusters=clusters).std_errors, expected)
    assert "7 clusters" in str(fit.summary(clusters="region"))
    with pytest.raises(phtt.InputError, match="'year' varies within unit"):
        fit.inference(clusters="year")
    with pytest.raises(phtt.InputError, match="no value for the unit 1"):
        fit.inference(clusters=by_state.iloc[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error_type": 9}, "1 to 8, or one of 'iid'"),
        ({"error_type": 6, "kernel_weights": [0.5]}, "kernel_weights apply only"),
        ({"error_type": 5, "kernel_weights": [np.nan]}, "between -1 and 1"),
        ({"error_type": 5, "kernel_weights": [-1] * 3}, None),
        ({"error_type": 6, "clusters": range(46)}, "clusters apply only"),
        ({"clusters": [0] * 46}, "at least 2 clusters"),
        ({"clusters": [0, 1]}, "each of the 46 units"),
        ({"clusters": "region"}, "no long table"),
        ({"dynamic_lags": -1}, "dynamic_lags must be at least 0"),
    ],
)
def test_bad_options(options, message):
    wandering = [values.cumsum(-2) for values in draw(29, 46)]
    with pytest.raises(phtt.InputError, match=message or "negative variance"):
        phtt.eup(phtt.Panel(*wandering), factor_dim=0).inference(**options)


def test_no_statistic_depends_on_the_units():
    def statistics(scale):
        y, x = draw(30, 40, smooth=True)
        panel = phtt.Panel(scale * y, scale * x)
        fit = phtt.eup(panel, factor_dim=2, joint_intercept=False)
        within = phtt.eup(panel, additive_effects="individual", factor_dim=0)
        test, cv = phtt.check_specif(within), phtt.kss(panel, cv=True)
        tstats = pd.concat(fit.inference(t, dynamic_lags=1).tstats for t in TYPES)
        return [*tstats, test.statistic, test.pvalue, test.j_kss, cv.spar, cv.cv_score / scale**2]

    assert_allclose(statistics(100), statistics(1), rtol=1e-6)
