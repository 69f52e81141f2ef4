"""Small, degenerate and extreme panels at every entry point: finite results, or our own errors."""

import contextlib
import warnings

import numpy as np
import pytest

import phtt
from panels import EFFECTS, long_frame

ERROR_TYPES = [*range(1, 9), "cluster", "driscoll-kraay"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def variable(rng, shape):
    values = rng.normal(size=shape)
    values = pick(
        rng,
        *[values] * 8,
        values.cumsum(0),
        np.outer(values[:, 0], values[0]),
        values[:1] + 0 * values,
        values[:, :1] + pick(rng, 0, 1) * values[:1],
        np.round(values),
        1.0 * (values > 1.5),
        values**9,
        np.full(shape, pick(rng, 0, 0.1)),
    )
    return pick(rng, *[1] * 12, 1e-60, 1e60, 1e-12, 1e12, 1e200) * values + pick(rng, *[0] * 9, 1e9)


def odd_panel(rng):
    shape = tuple(pick(rng, 1, 2, 3, 4, 5, 6, 7, 9, 12, 12, 17, 17, 30) for _ in range(2))
    y, *x = (variable(rng, shape) for _ in range(rng.integers(1, 5)))
    if x and rng.random() < 0.2:
        y = sum(x) + pick(rng, 0, 1e-9, 1) * y
    y = np.where(rng.random(shape) < pick(rng, 0, 0, 0, 0.1, 0.4, 0.8), np.nan, y)
    weights = pick(
        rng, *[None] * 6, rng.random(shape), rng.random(shape) ** 40, rng.integers(0, 3, shape)
    )
    return y, x, weights


def finite(*values):
    return all(np.isfinite(np.asarray(value, float)).all() for value in values)


def check(fit):
    assert finite(fit.params, fit.std_errors, fit.cov, fit.pvalues, fit.factors, fit.loadings)
    assert finite(fit.variance_shares, fit.ssr, fit.sigma2, fit.rsquared, fit.to_frame())
    assert len(fit.to_frame()) == fit.nobs
    assert fit.df_resid > 0


def check_criteria(result):
    assert finite(result.eigenvalues, *result.curves.values())


def check_test(test):
    assert finite(test.statistic, test.critical_value, test.j_kss or 0)
    assert 0 <= test.pvalue <= 1


def exercise(rng):
    y, x, weights = odd_panel(rng)
    panel = phtt.Panel(y, x, intercept=pick(rng, True, False), weights=weights)
    shared = {
        "additive_effects": pick(rng, "none", *EFFECTS),
        "factor_dim": pick(rng, None, None, 0, 1, 1, 2, 4),
        "dim_criterion": pick(rng, "PC1", "IC2", "BIC3", "IPC1"),
        "restrict_mode": pick(rng, "factors", "loadings"),
    }
    own = {
        "joint_intercept": pick(rng, None, None, False, True),
        "double_iteration": pick(rng, True, False),
        "max_iteration": 40,
    }
    formula = " + ".join(
        ["y ~ 1", *(pick(rng, "x{}", "diff(x{})").format(p + 1) for p in range(len(x)))]
    )
    allowed = contextlib.suppress(phtt.InputError)
    fits = []
    for call in [
        lambda: phtt.eup(panel, **shared, **own),
        lambda: phtt.eup(formula, long_frame(y, x), index=("unit", "period"), **shared),
        lambda: phtt.kss(
            panel,
            **shared | {"dim_criterion": pick(rng, "KSS.C", "KSS.exact", "ED", "GR")},
            cv=rng.random() < 0.2,
        ),
    ]:
        with allowed:
            fits.append(call())
    with allowed:
        check_criteria(phtt.opt_dim(y, standardize=pick(rng, False, True, "units")))
    with allowed:
        fit = pick(rng, phtt.eup, phtt.kss)(phtt.Moments.from_panel(panel), **shared)
        assert finite(
            fit.params, fit.cov, fit.factors, fit.variance_shares, fit.apply(panel).resids
        )
    for fit in fits:
        check(fit)
        check(fit.rotate())
        with allowed:
            result = fit.bootstrap(4)
            assert finite(result.std_errors, result.conf_int())
        assert "nan" not in str(fit.summary())
        with allowed:
            check_criteria(phtt.opt_dim(fit))
        with allowed:
            check_test(phtt.check_specif(fit, draws=19))
        with allowed:
            check_test(
                phtt.check_specif(fit, phtt.eup(panel, additive_effects="time", factor_dim=0))
            )
        with allowed:
            if isinstance(fit, phtt.KssFit):
                assert finite(fit.cv_score, fit.spar, fit.efficiency())
            else:
                check(fit.inference(pick(rng, *ERROR_TYPES), dynamic_lags=pick(rng, 0, 0, 0, 1)))
    return len(fits)


@pytest.mark.parametrize("batch", range(4))
def test_finite_results_or_our_own_errors(batch):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        fitted = sum(exercise(np.random.default_rng([batch, seed])) for seed in range(100))
    assert fitted > 30
