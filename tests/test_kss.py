import numpy as np
import pytest
from numpy.testing import assert_allclose

import literal
import phtt
from panels import CIGAR, EFFECTS, cigar_panel, draw


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("shape", [(24, 35), (41, 13)])
def test_fit_equals_the_literal_formulas(effects, shape):
    y, x = draw(*shape, smooth=True)
    fit = phtt.kss(phtt.Panel(y, x), additive_effects=effects, factor_dim=2)
    yw, xw = literal.within(y, effects), literal.within(x, effects)
    beta, unscaled, _, structure = literal.kss(yw, xw, fit.spar, 2)
    assert_allclose(fit.params.iloc[1:], beta, rtol=1e-9)
    assert_allclose(fit.cov.iloc[1:, 1:], fit.sigma2 * unscaled, rtol=1e-8)
    assert_allclose(fit.factor_structure, structure, atol=1e-9)
    assert_allclose(fit.resids, yw - np.tensordot(beta, xw, 1) - structure, atol=1e-9)

    best = fit.spar / 0.75
    w = yw - np.tensordot(literal.kss(yw, xw, best, 2)[0], xw, 1)
    others = best * np.array([1e-3, 0.1, 0.999, 1.001, 10, 1e3])
    assert all(literal.gcv(w, best) < literal.gcv(w, spar) for spar in others)


def test_a_long_panel_finds_its_smooth_factors():
    fit = phtt.kss(phtt.Panel(*draw(1100, 12, smooth=True), intercept=False))
    assert fit.factor_dim == 2
    assert_allclose(fit.params, [1, 2], atol=0.03)


def test_consulting_a_function():
    seen = {}

    def choose(criteria):
        seen.update(criteria.dims)
        return criteria.dims["ED"]

    fit = phtt.kss(cigar_panel(), consult_dim_crit=choose)
    assert (len(seen), seen["KSS.C"], fit.factor_dim) == (16, 6, seen["ED"])


def test_consulting_the_terminal(monkeypatch, capsys):
    answers = iter(["many", "3"])
    monkeypatch.setattr("builtins.input", lambda prompt: next(answers))
    assert phtt.kss(cigar_panel(), consult_dim_crit=True).factor_dim == 3
    assert "KSS.C 6" in capsys.readouterr().out


def test_consulting_without_a_terminal_does_not_block():
    with pytest.raises(phtt.InputError, match="pass a function"):
        phtt.kss(cigar_panel(), consult_dim_crit=True)


def test_any_criterion_can_choose_the_dimension():
    dims = phtt.opt_dim(phtt.kss(cigar_panel())).dims | {"KSS.exact": None}
    for criterion, d in dims.items():
        chosen = phtt.kss(cigar_panel(), dim_criterion=criterion).factor_dim
        assert chosen == d if d is not None else chosen > dims["KSS.C"]


@pytest.mark.parametrize(("spar", "score"), CIGAR["kss_cv_score_d6"].items())
def test_cv_score_on_cigar(spar, score):
    assert_allclose(
        phtt.kss(cigar_panel(), factor_dim=6, spar=float(spar)).cv_score, score, rtol=1e-6
    )


@pytest.mark.parametrize("shape", [(12, 15), (21, 9), (20, 60), (45, 30)])
def test_cv_score_equals_refits(shape):
    y, x = draw(*shape, smooth=True)
    yw, xw = literal.within(y, "twoways"), literal.within(x, "twoways")
    score = 0
    for i in range(shape[1]):
        beta, _, f, _ = literal.kss(np.delete(yw, i, 1), np.delete(xw, i, 2), 1e-3, 2)
        score += ((literal.annihilator(f) @ (yw[:, i] - beta @ xw[:, :, i])) ** 2).sum()
    fit = phtt.kss(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2, spar=1e-3)
    assert_allclose(fit.cv_score, score, rtol=1e-9)


@pytest.mark.parametrize("panel", [cigar_panel(), phtt.Panel(*draw(smooth=True))])
def test_cv_finds_the_lowest_score_up_to_the_gcv_value(panel):
    plain, fit = phtt.kss(panel), phtt.kss(panel, cv=True)
    assert fit.factor_dim == plain.factor_dim
    assert fit.spar <= plain.spar / 0.75 * (1 + 1e-12)
    for spar in np.geomspace(1e-4, 1, 30) * plain.spar / 0.75:
        assert fit.cv_score <= phtt.kss(panel, factor_dim=fit.factor_dim, spar=spar).cv_score * (
            1 + 1e-8
        )


@pytest.mark.parametrize("shape", [(18, 40), (30, 20)])
@pytest.mark.parametrize("d", [1, 5])
def test_cv_score_when_one_unit_carries_a_factor(shape, d):
    y, x = draw(*shape, smooth=True)
    y[:, 3] += 30 * np.cos(np.arange(shape[0]))
    score = 0
    for i in range(shape[1]):
        beta, _, f, _ = literal.kss(np.delete(y, i, 1), np.delete(x, i, 2), 1e-6, d)
        score += ((literal.annihilator(f) @ (y[:, i] - beta @ x[:, :, i])) ** 2).sum()
    fit = phtt.kss(phtt.Panel(y, x, intercept=False), factor_dim=d, spar=1e-6)
    assert_allclose(fit.cv_score, score, rtol=1e-9)


@pytest.mark.parametrize("periods", [1025, 1031, 1080])
def test_a_long_panel_equals_the_literal_formulas(periods):
    y, x = draw(periods, 27, smooth=True)
    beta, _, f, _ = literal.kss(y, x, 1e-7, 2)
    fit = phtt.kss(phtt.Panel(y, x, intercept=False), factor_dim=2, spar=1e-7)
    assert_allclose(fit.params, beta, rtol=1e-9)
    assert_allclose(literal.annihilator(f) @ np.asarray(fit.factors), 0, atol=1e-8)
