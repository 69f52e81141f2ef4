"""A fit finds the lowest minimum, and says when its numbers should not be trusted."""

import numpy as np
import pytest

import phtt
from panels import EFFECTS, INDEX, LEVELS, cigar_matrices, cigar_panel, draw, long_frame, persistent

KEYS = ("unit", "period")


def remarks(fit):
    return " ".join(fit.summary().remarks)


@pytest.mark.parametrize("effects", EFFECTS)
def test_the_default_search_does_as_well_as_many_starts_on_cigar(effects):
    data = np.array(list(cigar_matrices().values()))
    for left_out in (-1, 0, 3):
        y, *x = data[:, :, np.arange(46) % 7 != left_out]
        for d in (1, 2, 3, 4):
            options = {"additive_effects": effects, "factor_dim": d, "joint_intercept": False}
            default, many = (phtt.eup(phtt.Panel(y, x), starts=k, **options) for k in (3, 60))
            assert default.ssr <= many.ssr * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore::phtt.PhttWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_default_search_does_as_well_as_many_starts_with_gaps(cigar, seed):
    rows = cigar.sample(frac=0.8, random_state=seed)
    default, many = (phtt.eup(LEVELS, rows, index=INDEX, factor_dim=2, starts=k) for k in (3, 40))
    assert default.ssr <= many.ssr * (1 + 1e-6)


@pytest.mark.parametrize("shape", [(30, 46), (60, 60)])
def test_a_well_behaved_fit_has_no_remark(shape):
    fits = [phtt.eup(phtt.Panel(*draw(*shape, seed=s)), error_type="cluster") for s in range(20)]
    assert sum(bool(remarks(fit)) for fit in fits) <= 1


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("rho", [-0.5, 0, 0.5])
def test_the_remark_on_serial_correlation(rho, missing):
    y, x = persistent(rho=rho)
    y[np.random.default_rng(1).random(y.shape) < missing] = np.nan
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2)
    for each in (fit, fit.inference("cluster")):
        assert ("jackknife(ar1=True)" in remarks(each)) == (rho != 0)


def test_the_projection_alone_is_no_serial_correlation():
    """With individual effects and 5 periods, independent errors' residuals have rho near -0.2."""
    fit = phtt.eup(phtt.Panel(*draw(5, 2000, factors=0)), additive_effects="twoways", factor_dim=0)
    assert "serially" not in remarks(fit)


def test_the_remark_on_serial_correlation_needs_time_order_and_slopes():
    y, x = persistent()
    frame = long_frame(y, x)
    options = {"index": KEYS, "additive_effects": "time", "factor_dim": 2}
    assert "serially" in remarks(phtt.eup("y ~ x1", frame, **options))
    assert "serially" not in remarks(phtt.eup("y ~ 1", frame, **options))
    names = frame.assign(period=[chr(0x4E00 + t) for t in frame.period])
    assert "serially" not in remarks(phtt.eup("y ~ x1", names, **options))
    dynamic = remarks(phtt.eup("y ~ x1 + lag(y, 5)", frame, **options))
    assert "try more lags" in dynamic
    assert "ar1" not in dynamic


def test_the_remark_on_d_max_names_by_dimension():
    panel = phtt.Panel(*draw(factors=3, smooth=True))
    assert "by_dimension()" in remarks(phtt.eup(panel, d_max=2))
    smooth = remarks(phtt.kss(panel, dim_criterion="PC1", d_max=2))
    assert "sits at d_max" in smooth
    assert "by_dimension()" not in smooth


def test_the_remark_when_opt_dim_disputes_the_dimension_and_the_slopes():
    fit = phtt.eup(cigar_panel(), additive_effects="twoways", dim_criterion="IPC1")
    assert (fit.factor_dim, phtt.opt_dim(fit).dims["IPC1"]) == (1, 2)
    assert "IPC1 chose 1 in the search, but picks 2" in remarks(fit)
    fits = [phtt.eup(phtt.Panel(*draw(30, 46, factors=1, seed=seed))) for seed in range(10)]
    harmless = [fit for fit in fits if phtt.opt_dim(fit).dims["PC1"] != fit.factor_dim]
    assert harmless
    assert not any("in doubt" in remarks(fit) for fit in harmless)


def test_few_effective_clusters_warn():
    y, x = draw()
    fit = phtt.eup(phtt.Panel(y, x), additive_effects="twoways", factor_dim=2)
    assert fit.inference(clusters=np.arange(35) % 12).warnings == ()
    for clusters in (np.arange(35) % 2, np.arange(35).clip(max=7)):
        with pytest.warns(phtt.InferenceWarning, match="clusters"):
            few = fit.inference(clusters=clusters)
        assert "clusters" in remarks(few)
        assert few.inference("robust").warnings == ()


def test_one_treated_unit_warns():
    y, x = draw()
    treated = np.zeros_like(y)
    treated[12:, 3] = 1
    panel = phtt.Panel(y, {"price": x[0], "treated": treated})
    with pytest.warns(phtt.InferenceWarning, match="treated") as caught:
        phtt.eup(panel, additive_effects="twoways", factor_dim=2, error_type="cluster")
    assert not any("price" in str(each.message) for each in caught)


def test_a_criterion_that_finds_factors_in_noise_warns():
    rng = np.random.default_rng(0)
    short = phtt.Panel(rng.normal(size=(6, 171)), rng.normal(size=(1, 6, 171)))
    with pytest.warns(phtt.InferenceWarning, match="noise"):
        assert phtt.eup(short).factor_dim == 2
    assert phtt.eup(short, factor_dim=1).warnings == ()
    square = phtt.eup(phtt.Panel(rng.normal(size=(40, 50)), rng.normal(size=(1, 40, 50))))
    assert (square.factor_dim, square.warnings) == (0, ())


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("effects", EFFECTS[1:])
def test_the_intercepts_interval_covers(effects, missing):
    types = ["cluster"] + ["driscoll-kraay"] * (not missing)
    covered = np.zeros(len(types))
    for seed in range(100):
        rng = np.random.default_rng(seed)
        x, e = rng.normal(size=(2, 40, 30))
        y = np.where(rng.random(x.shape) < missing, np.nan, 2 + x + e)
        fit = phtt.eup(phtt.Panel(y, [x]), additive_effects=effects, factor_dim=0)
        for k, error_type in enumerate(types):
            lower, upper = fit.inference(error_type).conf_int().loc["Intercept"]
            covered[k] += lower < 2 < upper
    assert (covered >= 85).all()
