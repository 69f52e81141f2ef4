"""Figures from the paper, from R, from Julia and from a separate calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import (
    CIGAR,
    DIFFERENCES,
    EFFECTS,
    INDEX,
    LEVELS,
    R_FITS,
    cigar_matrices,
    cigar_panel,
    fit_like_r,
)


@pytest.mark.parametrize("case", R_FITS, ids=lambda c: f"{c['data']} {c['formula']} {c['options']}")
def test_r_fits(case, form):
    fit = fit_like_r(case)
    slopes = [name for name in fit.params.index if name != "Intercept"]
    ours = {
        "slopes": lambda: fit.params[slopes],
        "slope_std_errors": lambda: fit.std_errors[slopes],
        "intercept": lambda: fit.params["Intercept"],
        "individual_effects_first3": lambda: fit.individual_effects.iloc[:3],
        "time_effects_first3": lambda: fit.time_effects.iloc[:3],
    }
    for name, expected in case["expected"].items():
        if name != "std_errors_without_small_sample":
            got = ours[name]() if name in ours else getattr(fit, name)
            assert_allclose(got, expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("effects", EFFECTS)
def test_kss_on_cigar(cigar, effects):
    expected = CIGAR["kss_levels"][effects]
    fit = phtt.kss(LEVELS, cigar, index=INDEX, additive_effects=effects)
    assert_allclose(fit.params.iloc[1:], expected["slopes"], rtol=1e-6)
    assert_allclose(fit.std_errors.iloc[1:], expected["slope_std_errors"], rtol=1e-6)
    assert_allclose(fit.sigma2, expected["sigma2"], rtol=1e-6)
    assert_allclose(fit.spar, expected["spar"], rtol=1e-5)
    assert (fit.factor_dim, fit.df_resid) == (expected["factor_dim"], expected["df_resid"])


def printed(values):
    return [float(f"{value:.3g}") for value in np.atleast_1d(values)]


def test_kss_prints_the_papers_digits_at_its_spar():
    fit = phtt.kss(cigar_panel(), spar=1.31138272e-5)
    assert printed(fit.params) == [4.06, -0.260, 0.155]
    assert printed(fit.std_errors) == [0.175, 0.0223, 0.0382]
    assert printed(fit.sigma2) == [0.000725]

    fit = phtt.kss(cigar_panel(), spar=1.41923055e-5, additive_effects="individual")
    assert printed(fit.params) == [4.05, -0.260, 0.157]
    assert printed(fit.std_errors.iloc[1:]) == [0.0222, 0.0381]
    assert printed(fit.sigma2) == [0.000734]
    assert fit.variance_shares.round(2).tolist() == [66.32, 24.28, 5.98, 1.92, 1.50]


@pytest.mark.parametrize("double_iteration", [True, False])
def test_eup_on_cigar_in_differences(cigar, form, double_iteration):
    expected = CIGAR["eup_differences_pc3"]
    fit = phtt.eup(
        DIFFERENCES, cigar, index=INDEX, dim_criterion="PC3", double_iteration=double_iteration
    )
    assert fit.params.round(7).tolist() == [-0.3140093, 0.1593977]
    assert_allclose(fit.std_errors, expected["error_types"]["1"]["std_errors"], rtol=1e-6)
    assert_allclose(fit.ssr, expected["ssr"], rtol=1e-6)
    assert (fit.factor_dim, fit.df_resid, round(fit.rsquared, 4)) == (5, 957, 0.7033)


@pytest.mark.parametrize(("key", "ssr"), CIGAR["lowest_ssr_levels_with_intercept"].items())
def test_eup_finds_the_lowest_minimum(key, ssr, form):
    effects, d = key.split()
    fit = phtt.eup(
        cigar_panel(), additive_effects=effects, factor_dim=int(d), joint_intercept=False
    )
    assert_allclose(fit.ssr, ssr, rtol=1e-6)


@pytest.mark.parametrize(("key", "dims"), CIGAR["opt_dim_log_sales"].items())
def test_criteria_on_cigar(key, dims):
    standardize = False if key == "raw" else key
    assert phtt.opt_dim(cigar_matrices()["y"], list(dims), standardize=standardize).dims == dims


@pytest.mark.parametrize(
    ("effects", "slope", "digits"),
    [("twoways", -0.524157, 6), ("time", -0.3744296, 7), ("individual", -0.425389, 6)],
)
def test_julia_slopes(cigar, form, effects, slope, digits):
    fit = phtt.eup("sales ~ price", cigar, index=INDEX, additive_effects=effects, factor_dim=2)
    assert round(fit.params["price"], digits) == slope


def test_julia_joint_intercept(cigar, form):
    fit = phtt.eup("sales ~ price", cigar, index=INDEX, factor_dim=2, joint_intercept=True)
    assert round(fit.params["Intercept"], 4) == 163.0135
    assert round(fit.params["price"], 5) == -0.40610
