"""Specification tests."""

from __future__ import annotations

from phtt._errors import relay
from phtt._native import core
from phtt._results.fit import Fit, state_of
from phtt._results.specification import SpecificationTest


def check_specif(
    fit: Fit,
    other: Fit | None = None,
    *,
    level: float = 0.05,
    draws: int = 999,
    seed: int = 0,
) -> SpecificationTest:
    """Test whether additive effects are enough.

    With one fit of either estimator, test for factors in the residuals of its model without them.
    With two `eup` fits in either order, run Bai's Hausman test: one has additive effects and
    ``factor_dim=0``, and the other 2 factors (1 against one-way effects).

    Args:
        level: The significance level.
        draws: How many draws of random signs give the p-value of the test for factors.
        seed: The seed of those draws.
    """
    for given in (fit, fit if other is None else other):
        if not isinstance(given, Fit):
            raise TypeError(f"check_specif takes fits of eup or kss; got {type(given).__name__}")
    state = state_of(fit)
    options = {"level": level, "draws": draws, "seed": seed, "n_threads": state.n_threads}
    if other is None:
        record = core.factor_test(state.panel("the test for factors"), state.record, options)
        name = "Test for common factors"
        null = f"there are no factors (additive effects: {fit.additive_effects})"
        remarks = [
            f"the p-value, from {draws} draws of random signs, assumes uncorrelated errors",
            "J_KSS, the paper's statistic, over-rejects, so the decision does not use it",
        ]
    else:
        record = core.hausman_test(state.record, state_of(other).record, options)
        within, factors = sorted((fit, other), key=lambda each: each.factor_dim)
        name = "Hausman test of additive against interactive effects (Bai 2009)"
        null = f"{within.additive_effects} effects suffice, against {factors.factor_dim} factors"
        slopes = len(state.parameter_names) - state.record["intercept"]
        remarks = [
            f"the statistic is chi-squared with {slopes} degrees of freedom under iid errors"
        ]
    relay(record["warnings"])
    return SpecificationTest(
        name,
        null,
        level,
        record["statistic"],
        record["pvalue"],
        record["critical_value"],
        record["reject"],
        record["j_kss"],
        record["j_kss_pvalue"],
        [warning["message"] for warning in record["warnings"]] + remarks,
    )
