"""Every example in Bada and Liebl (2014), with the figure that they print beside ours.

    python examples/replicate_paper.py [FOLDER]

If a folder is given, the paper's plots are drawn into it. The exit status is 1 if a figure differs
for no known reason, or if imitating the R package's calculation does not give the paper's figure.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import phtt

CIGAR, INDEX = phtt.datasets.cigar(), ("state", "year")
LEVELS = "log(sales) ~ log(price / cpi) + log(ndi / cpi)"
CHANGES = "diff(log(sales)) ~ -1 + diff(log(price / cpi)) + diff(log(ndi / cpi))"
failures: list[str] = []


def matches(printed: str, value: float) -> bool:
    """Whether `value` rounds to the printed digits."""
    return f"{value:.{len(printed.partition('.')[2])}f}".replace(
        "-0.00", "0.00"
    ) == printed.replace("-0.00", "0.00")


def row(name: str, printed: str, ours: float, why: str = "", as_in_r: float | None = None) -> None:
    """Prints the paper's figure beside ours.

    `why` explains a difference. `as_in_r` is what we get by imitating the R package's calculation,
    and must match the paper.
    """
    digits = len(printed.partition(".")[2])
    note = "same" if matches(printed, ours) else why
    if note != "same" and as_in_r is not None:
        note += f"; doing so gives {as_in_r:.{digits}f}"
    if not note or (as_in_r is not None and not matches(printed, as_in_r)):
        failures.append(name)
        note += "  UNEXPECTED"
    print(f"  {name:<26}{printed:>11}{ours:>12.{digits}f}  {note}")


def heading(title: str) -> None:
    print(f"\n{title}\n  {'':<26}{'paper':>11}{'phtt':>12}")


def quartiles(fit: phtt.Fit, printed: str, why: str = "", as_in_r: object = None) -> None:
    ours, theirs = (
        np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        for values in (fit.resids, fit.resids if as_in_r is None else as_in_r)
    )
    for name, *figures in zip(
        ("min", "1Q", "median", "3Q", "max"), printed.split(), ours, theirs, strict=True
    ):
        row(f"residuals' {name}", figures[0], figures[1], why, figures[2])


def kss_example(
    effects: str, r_spar: float, estimates: str, errors: str, rest: str
) -> tuple[phtt.KssFit, phtt.KssFit]:
    heading(f"KSS, additive effects: {effects}")
    fit, like_r = (
        phtt.kss(LEVELS, CIGAR, index=INDEX, additive_effects=effects, spar=spar)
        for spar in (None, r_spar)
    )
    early = f"R stops its search at spar {r_spar:.3g}"
    names = ("intercept", "price", "income")
    for k, (name, estimate, error) in enumerate(
        zip(names, estimates.split(), errors.split(), strict=True)
    ):
        row(name, estimate, fit.params.iloc[k], early, like_r.params.iloc[k])
        if k == 0:
            too_wide = np.sqrt(like_r.cov.iloc[0, 0] + like_r.sigma2 * (1 - 1 / like_r.nobs))
            row("  its s.e.", error, fit.std_errors.iloc[0], "R also adds s2 for s2 / nT", too_wide)
        else:
            row("  its s.e.", error, fit.std_errors.iloc[k], early, like_r.std_errors.iloc[k])
    factors, variance, df = rest.split()
    row("factors", factors, fit.factor_dim)
    row("'residual s.e.' (sigma2)", variance, fit.sigma2, early, like_r.sigma2)
    row("degrees of freedom", df, fit.df_resid)
    row("R-squared", "0.99", fit.rsquared)
    quartiles(fit, "-0.11 -0.01 0.00 0.01 0.12", early, like_r.resids)
    return fit, like_r


def criteria_examples() -> phtt.OptDim:
    sales = np.log(CIGAR.pivot(index="year", columns="state", values="sales"))
    heading("Criteria on log sales, then on standardised log sales")
    row("PC1", "5", phtt.opt_dim(sales, "PC1").dims["PC1"])
    printed = {"PC3": "5", "ER": "3", "GR": "3", "IPC1": "3", "IPC2": "3", "IPC3": "2"}
    result = phtt.opt_dim(sales, list(printed), standardize=True)
    for name, figure in printed.items():
        runner_up = result.curves[name].nlargest(2).index[1] if name == "GR" else None
        row(
            name,
            figure,
            result.dims[name],
            "R picks the runner-up" if runner_up else "R misses the largest ratio",
            runner_up,
        )

    def consult(criteria: phtt.OptDim) -> int:
        dims = criteria.dims
        swapped = {"ED": "ABC.IC1", "ER": "ABC.IC2", "GR": "KSS.C"}
        for (name, ours), figure in zip(dims.items(), "5554555332336336", strict=True):
            shown = swapped.get(name, name)
            row(name, figure, ours, f"R prints {shown} here", dims[shown])
        return 6

    heading("KSS, consulting all criteria")
    phtt.kss(LEVELS.replace("~", "~ -1 +"), CIGAR, index=INDEX, consult_dim_crit=consult)
    return result


def eup_example() -> phtt.EupFit:
    heading("Eup in differences, with PC3")
    fit = phtt.eup(CHANGES, CIGAR, index=INDEX, dim_criterion="PC3")
    demeaned = fit.resids - fit.resids.mean()
    r_sigma = np.sqrt((demeaned**2).sum().sum() / fit.df_resid)
    short, demeans = "R stops short of the minimum", "R demeans residuals by unit"
    for k, (name, slope, error) in enumerate(
        [("price", "-0.3140143", "0.0227"), ("income", "0.159392", "0.0358")]
    ):
        row(name, slope, fit.params.iloc[k], short)
        row(
            "  its s.e.",
            error,
            fit.std_errors.iloc[k],
            demeans,
            fit.std_errors.iloc[k] * r_sigma / fit.sigma2**0.5,
        )
    row("factors", "5", fit.factor_dim)
    row("iterations", "55", fit.iterations, "R alternates, where we take Newton steps")
    row("residual s.e.", "0.02804", fit.sigma2**0.5, demeans, r_sigma)
    row("degrees of freedom", "957", fit.df_resid)
    row("R-squared", "0.7033", fit.rsquared)
    quartiles(fit, "-0.147 -0.0137 0.000889 0.0141 0.0933")
    return fit


def specification_examples() -> None:
    heading("Specification tests at level 0.01")
    within = phtt.eup(CHANGES, CIGAR, index=INDEX, factor_dim=0, additive_effects="twoways")
    try:
        phtt.check_specif(within, phtt.eup(CHANGES, CIGAR, index=INDEX, factor_dim=2), level=0.01)
        failures.append("Hausman")
    except phtt.InputError as error:
        print(f"  {'Hausman':<26}{'error':>11}{'error':>12}  same: {str(error).partition(':')[0]}")
    fit = phtt.eup(CHANGES, CIGAR, index=INDEX, additive_effects="twoways")
    row("J_KSS of Eup", "13.29", phtt.check_specif(fit, level=0.01).j_kss)
    fit = phtt.kss(LEVELS.replace("~", "~ -1 +"), CIGAR, index=INDEX, additive_effects="twoways")
    ols = phtt.eup(LEVELS, CIGAR, index=INDEX, additive_effects="twoways", factor_dim=0)
    squares = np.linalg.svd(ols.resids + ols.params["Intercept"], compute_uv=False) ** 2
    variance = squares[4:].sum() / (1380 - 76 * 4 - 1)  # The error variance with 4 factors.
    r_statistic = (squares.sum() / variance - 45 * 30) / np.sqrt(2 * 1380)
    ours = phtt.check_specif(fit, level=0.01).j_kss
    row("J_KSS of KSS", "104229.55", ours, "R leaves the grand mean in the residuals", r_statistic)


def main(folder: Path | None) -> None:
    kss, _ = kss_example(
        "none", 1.31138272e-5, "4.06 -0.260 0.155", "0.177 0.0223 0.0382", "6 0.000725 921"
    )
    criteria = criteria_examples()
    eup = eup_example()
    individual, like_r = kss_example(
        "individual", 1.41923055e-5, "4.05 -0.260 0.157", "0.176 0.0222 0.0381", "5 0.000734 951"
    )
    for k, share in enumerate(["66.32", "24.28", "5.98", "1.92", "1.50"]):
        row(
            f"factor {k + 1}'s share, %",
            share,
            individual.variance_shares.iloc[k],
            "R's spar",
            like_r.variance_shares.iloc[k],
        )
    specification_examples()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        figures = [
            kss.plot_variables(),
            kss.plot(),
            criteria.plot(),
            eup.plot(),
            individual.plot(),
            individual.plot_factor(1, 2),
        ]
        for number, figure in enumerate(figures, 1):
            figure.savefig(folder / f"figure{number}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
    sys.exit(f"Unexpected: {', '.join(failures)}" if failures else 0)
