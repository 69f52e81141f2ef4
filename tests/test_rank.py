"""Slopes that are not identified are refused by name, or dropped on request."""

import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import draw, long_frame

INDEX = ("unit", "period")
OPTIONS = {"factor_dim": 2, "additive_effects": "twoways"}
FULL, REDUCED = "y ~ size + x1 + trend + x2 + both", "y ~ x1 + x2"
KEPT = ["Intercept", "x1", "x2"]


def table(gaps=False):
    frame = long_frame(*draw(16, 40, smooth=True))
    frame = frame.assign(
        size=np.sqrt(frame.unit), trend=frame.period**2, both=frame.x1 - 2 * frame.x2
    )
    return frame.sample(frac=0.9, random_state=0) if gaps else frame


def dropping(estimator, *arguments, **options):
    with pytest.warns(phtt.DataWarning) as caught:
        fit = estimator(*arguments, drop_absorbed=True, **OPTIONS | options)
    said = " ".join(str(each.message) for each in caught)
    assert all(name in said for name in ("size", "trend", "both"))
    return fit


def assert_same(got, expected):
    assert list(got.params.index) == list(got.cov.columns) == KEPT
    assert_allclose(got.tidy(), expected.tidy(), rtol=1e-6, atol=1e-9)
    assert got.df_resid == expected.df_resid


def assert_close(got, expected):
    assert_allclose(got, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "gaps"), [(phtt.eup, False), (phtt.eup, True), (phtt.kss, False)]
)
def test_dropping_equals_leaving_out(estimator, gaps):
    frame = table(gaps)
    with pytest.raises(phtt.InputError, match="size"):
        estimator(FULL, frame, index=INDEX, **OPTIONS)
    fit = dropping(estimator, FULL, frame, index=INDEX)
    expected = estimator(REDUCED, frame, index=INDEX, **OPTIONS)
    assert_same(fit, expected)
    assert_close(fit.to_frame(), expected.to_frame())
    assert_close(fit.predict(), expected.predict())
    new = table().eval("x1 = x1 + 1")
    assert_close(fit.predict(new), expected.predict(new))
    assert_close(fit.predict(new, shrink=False), expected.predict(new, shrink=False))
    assert_close(fit.apply(new, index=INDEX).resids, expected.apply(new, index=INDEX).resids)
    assert_close(fit.rotate().fitted_values, expected.fitted_values)
    assert phtt.opt_dim(fit).dims == phtt.opt_dim(expected).dims
    assert "both" in str(fit.summary())
    assert list(fit.__maketables_coef_table__.index) == KEPT
    draws = fit.bootstrap(8).draws
    assert list(draws.columns) == KEPT
    assert_close(draws, expected.bootstrap(8).draws)
    if estimator is phtt.kss:
        assert_close(fit.cv_score, expected.cv_score)
    else:
        for error_type in (6, 7, "cluster"):
            assert_same(fit.inference(error_type), expected.inference(error_type))


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
def test_dropping_from_chunks(estimator):
    frame = table()
    expected = estimator(REDUCED, frame, index=INDEX, **OPTIONS)
    chunks = [chunk for _, chunk in frame.groupby(frame.unit % 2)]
    moments = sum(phtt.Moments.from_panel(FULL, chunk, index=INDEX) for chunk in chunks)
    fit = dropping(estimator, moments)
    assert_same(fit, expected)
    assert_close(fit.apply(frame, index=INDEX).resids, expected.resids)
    assert_close(phtt.opt_dim(fit).eigenvalues, phtt.opt_dim(expected).eigenvalues)
    lazy = dropping(estimator, FULL, dd.from_pandas(frame, 2), index=INDEX)
    assert_same(lazy, expected)
    assert_close(lazy.loadings.compute().sort_index(), expected.loadings)
    if estimator is phtt.eup:
        assert_same(lazy.inference(7), expected.inference(7))


@pytest.mark.parametrize("keep", ["all", "small"])
def test_dropping_in_many_fits(keep):
    fits = dropping(phtt.fit_many, phtt.eup, [(FULL, table())] * 10, index=INDEX, keep=keep)
    assert list(fits.params.columns) == KEPT
    assert_same(fits[0], phtt.eup(REDUCED, table(), index=INDEX, **OPTIONS))


def test_specification_tests_count_only_the_kept_slopes():
    within = {"additive_effects": "twoways", "factor_dim": 0}
    additive = dropping(phtt.eup, FULL, table(), index=INDEX, **within)
    expected = phtt.eup(REDUCED, table(), index=INDEX, **within)
    assert phtt.check_specif(additive).statistic == pytest.approx(
        phtt.check_specif(expected).statistic
    )
    # Without additive effects, only the collinear regressor is dropped.
    with pytest.warns(phtt.DataWarning, match="both"):
        pair = [
            phtt.eup(f"{REDUCED} + both", table(), index=INDEX, drop_absorbed=True, **options)
            for options in (within, {"factor_dim": 2})
        ]
    factors = phtt.eup(REDUCED, table(), index=INDEX, factor_dim=2)
    assert str(phtt.check_specif(*pair)) == str(phtt.check_specif(expected, factors))


def test_start_beta_has_a_value_for_each_regressor_given():
    fit = dropping(phtt.eup, FULL, table(), index=INDEX, start_beta=[0, 1, 0, 2, 0])
    assert_same(fit, phtt.eup(REDUCED, table(), index=INDEX, **OPTIONS))


def test_every_regressor_may_be_dropped():
    with pytest.warns(phtt.DataWarning, match="size"):
        fit = phtt.eup("y ~ size", table(), index=INDEX, drop_absorbed=True, **OPTIONS)
    assert list(fit.params.index) == ["Intercept"]
    assert_close(fit.resids, phtt.eup("y ~ 1", table(), index=INDEX, **OPTIONS).resids)


@pytest.mark.parametrize("dummies", ["year", "state"])
def test_dummies_beside_factors_point_to_additive_effects(cigar, dummies):
    cigar = cigar.assign(before=cigar.groupby("state").sales.shift()).dropna()
    with pytest.raises(phtt.InputError, match="additive_effects"):
        phtt.eup(
            f"sales ~ before + price + C({dummies})", cigar, index=("state", "year"), factor_dim=2
        )


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("exact", ["sqrt(unit) + sqrt(period)", "x1 / 3 + x2 / 7"])
def test_rounding_to_float32_hides_nothing(exact, gaps):
    frame = table(gaps)
    frame["rounded"] = frame.eval(exact).astype("float32")
    formula = f"{REDUCED} + rounded"
    with pytest.raises(phtt.InputError, match="rounded"):
        phtt.eup(formula, frame, index=INDEX, **OPTIONS)
    with pytest.warns(phtt.DataWarning, match="rounded"):
        fit = phtt.eup(formula, frame, index=INDEX, drop_absorbed=True, **OPTIONS)
    assert_same(fit, phtt.eup(REDUCED, frame, index=INDEX, **OPTIONS))


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_a_term_carries_the_rounding_of_its_column(dtype):
    frame = table().eval("product = sqrt(unit + 1) * sqrt(period + 1)").astype({"product": dtype})
    with pytest.raises(phtt.InputError, match=r"log\(product\)"):
        phtt.eup("y ~ x1 + log(product)", frame, index=INDEX, **OPTIONS)


def test_sound_float32_regressors_are_kept():
    single = table().astype({"x1": "float32", "x2": "float32"})
    fit = phtt.eup(REDUCED, single, index=INDEX, drop_absorbed=True, **OPTIONS)
    assert_close(fit.params, phtt.eup(REDUCED, table(), index=INDEX, **OPTIONS).params)
