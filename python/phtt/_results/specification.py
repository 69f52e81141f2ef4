"""The result of `check_specif`."""

from __future__ import annotations

from dataclasses import dataclass, field

from phtt._reports.layout import Summary, number, pvalue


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
        return Summary(self.name, facts, remarks=list(self._remarks))

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
