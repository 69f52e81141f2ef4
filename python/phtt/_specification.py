"""Specification tests."""

from __future__ import annotations

from dataclasses import dataclass, field

from phtt._errors import relay
from phtt._native import core
from phtt._reports.layout import Summary, number, pvalue
from phtt._results.fit import Fit


@dataclass(frozen=True, repr=False)
class SpecificationTest:
    """The outcome of `check_specif`. Printing it gives a report.

    Attributes:
        name: Which test it is.
        null: Its null hypothesis, in words.
        level: The significance level.
        statistic: Hausman's J, or the largest eigenvalue's share of the residuals' variance.
        pvalue: From the chi-squared distribution, or from the draws of random signs.
        critical_value: The null is rejected above it.
        reject: Whether the null is rejected.
        j_kss: The paper's statistic for factors, which rejects too often. None for Hausman's test.
        j_kss_pvalue: Its p-value, from the normal distribution.
    """

    name: str
    null: str
    level: float
    statistic: float
    pvalue: float
    critical_value: float
    reject: bool
    j_kss: float | None
    j_kss_pvalue: float | None
    _remarks: list[str] = field(compare=False)

    def summary(self) -> Summary:
        """The report, as text, as HTML in a notebook, or by `as_latex()`."""
        facts = {
            "H0": self.null,
            "Statistic": number(self.statistic),
            "Critical value": f"{number(self.critical_value)} at level {self.level:g}",
            "p-value": pvalue(self.pvalue),
            "Decision": "reject H0" if self.reject else "do not reject H0",
        }
        if self.j_kss is not None and self.j_kss_pvalue is not None:
            facts["J_KSS"] = f"{self.j_kss:.2f}, p-value {pvalue(self.j_kss_pvalue)}"
        return Summary(self.name, facts, remarks=self._remarks)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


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
        seed: Of those draws.
    """
    for given in (fit, fit if other is None else other):
        if not isinstance(given, Fit):
            raise TypeError(f"check_specif takes fits of eup or kss; got {type(given).__name__}")
    options = {
        "level": level,
        "draws": draws,
        "seed": seed,
        "n_threads": fit._options.get("n_threads"),
    }
    if other is None:
        record = core.factor_test(fit._data("the test for factors"), fit._record, options)
        name = "Test for common factors"
        null = f"there are no factors (additive effects: {fit.additive_effects})"
        remarks = [
            f"the p-value, from {draws} draws of random signs, assumes uncorrelated errors",
            "J_KSS, the paper's statistic, over-rejects, so the decision does not use it",
        ]
    else:
        record = core.hausman_test(fit._record, other._record, options)
        within, factors = sorted((fit, other), key=lambda each: each.factor_dim)
        name = "Hausman test of additive against interactive effects (Bai 2009)"
        null = f"{within.additive_effects} effects suffice, against {factors.factor_dim} factors"
        slopes = len(fit._panel._names) - 1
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
