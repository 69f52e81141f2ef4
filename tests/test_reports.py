import re

import linearmodels
import maketables
import numpy as np
import pytest

import phtt
from panels import INDEX, LEVELS, cigar_panel, draw, trap
from phtt._native import core


def test_the_summary_has_what_the_papers_has():
    summary = phtt.eup(cigar_panel(differences=True), dim_criterion="PC3").summary()
    for form in (str(summary), summary._repr_html_(), summary.as_latex()):
        for part in (
            "-0.3140",
            "0.0228",
            "957 degrees",
            "0.7033",
            "0.02821",
            "min -0.147",
            "5, chosen by PC3",
            "type 1 (iid)",
            "converged",
        ):
            assert part in form
        assert "dimension sits at d" in form


def test_the_summary_remarks_on_several_minima():
    fits = phtt.fit_many(
        phtt.eup, [phtt.Panel(*trap(seed), intercept=False) for seed in range(10)], factor_dim=2
    )
    assert {fit.minima for fit in fits} == {1, 2}
    for fit in fits:
        assert ("found 2 different minima" in str(fit.summary())) == (fit.minima == 2)


def test_names_are_escaped():
    y, x = draw()
    summary = phtt.eup(phtt.Panel(y, {"<b>R&D_%": x[0], r"\x{$#}~^": x[1]})).summary()
    assert "&lt;b&gt;R&amp;D_%" in summary.as_html()
    assert "<b>R" not in summary.as_html()
    assert r"\textless{}b\textgreater{}R\&D\_\% &" in summary.as_latex()
    assert r"\textbackslash{}x\{\$\#\}\textasciitilde{}\textasciicircum{} &" in summary.as_latex()


@pytest.mark.one_build
def test_fits_stand_beside_another_packages_in_maketables(cigar):
    data = cigar.assign(y=np.log(cigar.sales), x=np.log(cigar.price / cigar.cpi)).set_index(
        [*INDEX]
    )
    within = linearmodels.PanelOLS.from_formula(
        "y ~ 1 + x + EntityEffects + TimeEffects", data
    ).fit()
    ours = phtt.eup("y ~ x", data, additive_effects="twoways", factor_dim=0)
    smooth = phtt.kss(LEVELS, cigar, index=INDEX)
    table = maketables.ETable([within, ours, smooth], model_stats=["N", "Factors", "se_type"])
    rows = {label: list(cells) for (_, label), cells in table.df.iterrows()}
    assert rows["x"][0] == rows["x"][1]
    assert re.match(r"-0\.26.*\*\*\*", rows["log(price / cpi)"][2])
    assert rows["state"] == ["x", "x", "-"]
    assert rows["Factors"][1:] == ["0", "6"]
    assert "type 1 (iid)" in table.make("tex")


def test_only_the_summary_of_a_full_panel_asks_the_criterion(monkeypatch):
    y, x = draw()
    options = {"factor_dim": 2, "additive_effects": "time"}
    assert "PC1 would pick" in str(phtt.eup(phtt.Panel(y, x), **options).summary())
    monkeypatch.delattr(core, "suggested_dimension")
    for panel in (phtt.Panel(np.where(y > 6, np.nan, y), x), phtt.Panel(y, x, weights=1 + y**2)):
        assert "2, as given (opt_dim(fit)" in str(phtt.eup(panel, **options).summary())


@pytest.mark.parametrize("missing", range(4))
def test_the_summary_has_the_quartiles_of_the_residuals(missing):
    y, x = draw(8, 9)
    y[range(missing), range(missing)] = np.nan
    fit = phtt.eup(phtt.Panel(y, x, intercept=False), factor_dim=0)
    quartiles = np.nanquantile(fit.resids, [0, 0.25, 0.5, 0.75, 1])
    expected = "min {:.3g}, 1Q {:.3g}, median {:.3g}, 3Q {:.3g}, max {:.3g}".format(*quartiles)
    assert expected in str(fit.summary())
