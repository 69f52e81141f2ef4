import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phtt
from panels import EFFECTS, INDEX, LEVELS, draw

OUTPUTS = (
    "params",
    "cov",
    "factors",
    "variance_shares",
    "ssr",
    "df_resid",
    "rsquared",
    "factor_dim",
)


def chunks(y, x, ends, **options):
    pairs = zip([0, *ends], [*ends, None], strict=True)
    return [phtt.Panel(y[:, a:b], x[:, :, a:b], **options) for a, b in pairs]


def total(panels):
    return sum(map(phtt.Moments.from_panel, panels))


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("shape", "d"), [((20, 60), None), ((20, 60), 0), ((40, 15), 2)])
def test_moments_give_the_fit_in_memory(estimator, effects, intercept, shape, d):
    y, x = draw(*shape, smooth=True)
    y, x = y + 1, x + 0.5
    options = {"additive_effects": effects, "factor_dim": d} | (
        {"joint_intercept": False} if estimator is phtt.eup else {}
    )
    expected = estimator(phtt.Panel(y, x, intercept=intercept), **options)
    parts = chunks(y, x, [1, 3, 11], intercept=intercept)
    fit = estimator(total(parts), **options)
    for name in OUTPUTS + ("time_effects",) * (effects in ("time", "twoways")):
        assert_allclose(
            getattr(fit, name), getattr(expected, name), rtol=1e-7, atol=1e-9, err_msg=name
        )
    applied = fit.apply(parts[2])
    for name in ("factor_structure", "fitted_values", "resids"):
        assert_allclose(getattr(applied, name), getattr(expected, name).iloc[:, 3:11], atol=1e-7)
    assert_allclose(applied.loadings, expected.loadings[3:11], atol=1e-7)
    if expected.individual_effects is not None:
        assert_allclose(applied.individual_effects, expected.individual_effects[3:11], atol=1e-7)
    assert phtt.opt_dim(fit).dims.items() <= phtt.opt_dim(expected).dims.items()
    assert str(fit.summary()).split("Residual")[0] == str(expected.summary()).split("Residual")[0]


def test_a_joint_intercept_and_the_hausman_test():
    y, x = draw(40, 50)
    panel, moments = phtt.Panel(y + 3, x), total(chunks(y + 3, x, [20]))
    results = []
    for model in (panel, moments):
        fit = phtt.eup(model, factor_dim=2, joint_intercept=True)
        test = phtt.check_specif(fit, phtt.eup(model, additive_effects="twoways", factor_dim=0))
        results.append([*fit.params, *fit.std_errors, test.statistic])
    assert_allclose(*results, rtol=1e-7)


@pytest.mark.parametrize("estimator", [phtt.eup, phtt.kss])
@pytest.mark.parametrize("effects", EFFECTS)
def test_large_means_and_effects_cost_no_precision(estimator, effects):
    y, x = draw(20, 60, smooth=True)
    level = 1e8 + 1e6 * (
        np.arange(60) * (effects in EFFECTS[1::2])
        + np.arange(20)[:, None] * (effects in EFFECTS[2:])
    )
    expected = estimator(phtt.Panel(y, x), additive_effects=effects)
    fit = estimator(total(chunks(y + level, x - level, [7, 30])), additive_effects=effects)
    assert_allclose(fit.tidy().iloc[1:, :2], expected.tidy().iloc[1:, :2], rtol=1e-7)


def test_lost_precision_warns():
    y, x = draw(noise=1e-7, factors=0)
    with pytest.warns(phtt.InferenceWarning, match="fewer than six digits"):
        phtt.eup(total(chunks(y, x, [9])), factor_dim=0)


def test_new_units_are_added_without_the_old_data(cigar):
    old, new = (
        phtt.Moments.from_panel(LEVELS, part, index=INDEX)
        for _, part in cigar.groupby(cigar.state > 30)
    )
    before = phtt.kss(old).params
    fit = phtt.kss(pickle.loads(pickle.dumps(old)) + new)
    expected = phtt.kss(LEVELS, cigar, index=INDEX)
    assert_allclose(fit.params, expected.params, rtol=1e-7)
    assert fit.factors.index.equals(expected.factors.index)
    assert_allclose(
        fit.apply(cigar[cigar.state == 5], index=INDEX).loadings,
        expected.loadings.loc[[5]],
        atol=1e-7,
    )
    assert phtt.kss(old).params.equals(before)


def test_what_moments_cannot_give_names_the_way():
    moments = total(chunks(*draw(), [9]))
    fit = phtt.eup(moments, additive_effects="twoways")
    for call in [
        lambda: fit.loadings,
        lambda: fit.individual_effects,
        lambda: fit.resids,
        fit.predict,
        fit.bootstrap,
        lambda: fit.inference("robust"),
        lambda: phtt.check_specif(fit),
    ]:
        with pytest.raises(phtt.InputError, match=r"fit.apply\(chunk\).*Dask"):
            call()
    with pytest.raises(phtt.InputError, match="pass it as spar"):
        phtt.kss(moments, cv=True)
    assert "moments" in phtt.opt_dim(fit).unavailable["ABC.IC1"]


def test_chunks_that_disagree_are_refused():
    y, x = draw()
    first = phtt.Moments.from_panel(phtt.Panel(y, x, periods=range(24)))
    for other, message in [
        (phtt.Panel(y[1:], x[:, 1:]), "disagree on the periods"),
        (phtt.Panel(y, x, periods=range(1, 25)), "periods: only some have 0, 24"),
        (phtt.Panel(y, {"x2": x[1], "x1": x[0]}), "disagree on the variables"),
        (phtt.Panel(y, x, intercept=False), "intercept"),
        (phtt.Panel(np.where(y > 3, np.nan, y), x), "full .* missing"),
        (phtt.Panel(y, x, weights=y**2), "does not take weights"),
    ]:
        with pytest.raises(phtt.InputError, match=message):
            first + phtt.Moments.from_panel(other)
    with pytest.raises(phtt.InputError, match="regressors 'x2', 'x1'"):
        phtt.eup(first).apply(phtt.Panel(y, {"x2": x[1], "x1": x[0]}))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_memory_mapped_arrays_are_not_copied_into_memory(tmp_path, monkeypatch, dtype):
    monkeypatch.setattr("phtt._tables.arrays._MOST_CELLS_CONVERTED_IN_MEMORY", 1000)
    y, x = draw(40, 5000)
    data = np.r_[y[None], x].astype(dtype)
    np.save(tmp_path / "panel.npy", data)
    mapped = np.load(tmp_path / "panel.npy", mmap_mode="r")
    tracemalloc.start()
    fit = phtt.eup(phtt.Panel(mapped[0], mapped[1:]), error_type=7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes / 2
    assert_allclose(fit.params, phtt.eup(phtt.Panel(data[0], data[1:]), error_type=7).params)
