"""Small, degenerate and extreme panels at every entry point: finite results, or our own errors."""

import contextlib
from collections import Counter

import numpy as np
import pytest

import phtt
from panels import EFFECTS, long_frame

ERROR_TYPES = [*range(1, 9), "cluster", "driscoll-kraay"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def hostile_variable(rng, shape):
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


def hostile_panel(rng):
    shape = tuple(pick(rng, 1, 2, 3, 4, 5, 6, 7, 9, 12, 12, 17, 17, 30) for _ in range(2))
    y, *x = (hostile_variable(rng, shape) for _ in range(rng.integers(1, 5)))
    if x and rng.random() < 0.2:
        y = sum(x) + pick(rng, 0, 1e-9, 1) * y
    y = np.where(rng.random(shape) < pick(rng, 0, 0, 0, 0.1, 0.4, 0.8), np.nan, y)
    weights = pick(
        rng, *[None] * 6, rng.random(shape), rng.random(shape) ** 40, rng.integers(0, 3, shape)
    )
    return y, x, weights


def odd_panel(rng):
    """Small and badly scaled, but with one factor and slopes that can be estimated."""
    shape = tuple(pick(rng, 9, 12, 17, 30) for _ in range(2))
    common = np.outer(rng.normal(size=shape[0]), rng.normal(size=shape[1]))
    y, *x = (
        pick(rng, 1, 1, 1, 1e-12, 1e12) * pick(rng, values, values.cumsum(0), np.round(values))
        for values in common + rng.normal(size=(rng.integers(1, 5), *shape))
    )
    y = np.where(rng.random(shape) < pick(rng, 0, 0, 0, 0.1, 0.3), np.nan, y)
    return y, x, pick(rng, *[None] * 6, rng.random(shape), rng.integers(0, 5, shape))


def finite(*values):
    return all(np.isfinite(np.asarray(value, float)).all() for value in values)


def check(fit):
    assert finite(fit.params, fit.std_errors, fit.cov, fit.pvalues, fit.factors, fit.loadings)
    assert finite(fit.variance_shares, fit.ssr, fit.sigma2, fit.rsquared, fit.to_frame())
    assert not np.isinf(fit.predict().to_numpy()).any()
    assert len(fit.to_frame()) == fit.nobs
    assert fit.df_resid > 0


def check_criteria(result):
    assert finite(result.eigenvalues, *result.curves.values())


def check_test(test):
    assert finite(test.statistic, test.critical_value, test.j_kss or 0)
    assert 0 <= test.pvalue <= 1


class Tally:
    """Of the calls that each entry point is meant for, how many were made and got through."""

    def __init__(self):
        self.calls, self.results = Counter(), Counter()

    @contextlib.contextmanager
    def attempt(self, entry_point, meant=True):
        """Allows an InputError. A call that is not `meant` to work is made, but not counted."""
        self.calls[entry_point] += bool(meant)
        with contextlib.suppress(phtt.InputError):
            yield
            self.results[entry_point] += bool(meant)


def exercise(rng, draw_panel, attempt):
    y, x, weights = draw_panel(rng)
    full = weights is None and not np.isnan(y).any()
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
    fits = {}
    with attempt("eup"):
        fits["eup"] = phtt.eup(panel, **shared, **own)
    with attempt("eup of a formula"):
        fits["formula"] = phtt.eup(formula, long_frame(y, x), index=("unit", "period"), **shared)
    with attempt("kss"):
        criterion = {"dim_criterion": pick(rng, "KSS.C", "KSS.exact", "ED", "GR")}
        fits["kss"] = phtt.kss(panel, **shared | criterion, cv=rng.random() < 0.2 and full)
    with attempt("opt_dim of a matrix"):
        check_criteria(phtt.opt_dim(y, standardize=pick(rng, False, True, "units")))
    for estimator in (phtt.eup, phtt.kss):
        with attempt(f"{estimator.__name__} of moments", full):
            fit = estimator(phtt.Moments.from_panel(panel), **shared)
            resids = fit.apply(panel).resids
            assert finite(fit.params, fit.cov, fit.factors, fit.variance_shares, resids)

    for kind, fit in fits.items():
        check(fit)
        check(fit.rotate())
        assert "nan" not in str(fit.summary())
        with attempt("bootstrap"):
            result = fit.bootstrap(4)
            assert finite(result.std_errors, result.conf_int())
        with attempt("opt_dim of a fit"):
            check_criteria(phtt.opt_dim(fit))
        with attempt("the test for factors", full):
            check_test(phtt.check_specif(fit, draws=19))
        interactive = fit.factor_dim > 0 and shared["additive_effects"] == "none"
        with attempt("the Hausman test", kind == "eup" and x and interactive):
            within = phtt.eup(panel, additive_effects="time", factor_dim=0)
            check_test(phtt.check_specif(fit, within))
        if kind == "kss":
            assert finite(fit.spar, fit.efficiency().max(axis=0), fit.efficiency().max(axis=1))
            with attempt("cv_score", full):
                assert finite(fit.cv_score)
            with attempt("inference of kss"):
                check(fit.inference(pick(rng, "robust", "cluster")))
        else:
            with attempt("inference"):
                check(fit.inference(pick(rng, *ERROR_TYPES), dynamic_lags=pick(rng, 0, 0, 0, 1)))


@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
@pytest.mark.parametrize(
    "batch", [0, *(pytest.param(batch, marks=pytest.mark.release) for batch in (1, 2, 3))]
)
def test_hostile_panels_give_finite_results_or_our_own_errors(batch):
    tally = Tally()
    for seed in range(100):
        exercise(np.random.default_rng((batch, seed)), hostile_panel, tally.attempt)
    assert 10 < tally.results["eup"] < tally.calls["eup"]


@pytest.mark.release
@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
def test_most_odd_panels_get_through_each_entry_point():
    tally = Tally()
    for seed in range(150):
        exercise(np.random.default_rng([4, seed]), odd_panel, tally.attempt)
    for entry_point, calls in tally.calls.items():
        assert tally.results[entry_point] >= max(10, 2 * calls / 3), (entry_point, calls)
