"""Two-way clusters, against their literal formula."""

import numpy as np
import pytest

import literal
import phtt
from panels import draw, long_frame, spells

INDEX = ("unit", "period")
BOTH = ("unit", "period")


def table(periods=44, units=63, regressors=2, seed=0):
    y, x = draw(periods, units, regressors, seed=seed)
    frame = long_frame(y, x)
    return frame.assign(
        state="s" + (frame.unit // 3).astype(str),
        sector=frame.unit % 20,
        half=frame.period // 2,
        cohort=(frame.unit + frame.period) % 25,
        w=np.random.default_rng(seed).uniform(0.5, 2, len(frame)),
    )


def expected(frame, fit, names, weighted=False):
    def grid(values):
        return frame.assign(v=values).pivot(index="period", columns="unit", values="v").to_numpy()

    e = fit.resids.to_numpy()
    weights = np.nan_to_num(grid(frame.w / frame.w.mean() if weighted else 1.0))
    design = literal.two_way_design(
        e.shape, fit.additive_effects, fit.factors.to_numpy(), fit.loadings.to_numpy()
    )
    x = np.array([grid(frame[name]) for name in fit.params.index if name != "Intercept"])
    z = literal.weighted_residuals(x, design, weights)
    codes = [np.nan_to_num(grid(frame[name].factorize()[0])) for name in names]
    cov, floored = literal.two_way_covariance(z, np.nan_to_num(e) * np.sqrt(weights), *codes)
    return cov * fit.nobs / fit.df_resid, floored


@pytest.mark.parametrize(
    "names", [BOTH, ("half", "state"), ("state", "sector"), ("cohort", "unit"), ("unit", "state")]
)
@pytest.mark.parametrize("kind", ["full", "spells and weights"])
def test_the_covariance_is_the_literal_one(names, kind):
    frame, options = table(), {}
    if kind != "full":
        frame, options = frame[spells((44, 63), shortest=14).ravel()], {"weights": "w"}
    fit = phtt.eup(
        "y ~ x1 + x2",
        frame.sample(frac=1, random_state=0),
        index=INDEX,
        additive_effects="twoways",
        factor_dim=int(kind == "full"),
        clusters=names,
        **options,
    )
    cov, floored = expected(frame, fit, names, bool(options))
    assert not floored
    np.testing.assert_allclose(fit.cov.iloc[1:, 1:], cov, rtol=1e-6)
    assert fit.error_type == "cluster"
    assert np.linalg.eigvalsh(fit.cov)[0] > 0


def test_the_intercept_of_pooled_ols_is_clustered_like_a_slope():
    frame = table().assign(one=1.0)
    options = {"index": INDEX, "factor_dim": 0, "clusters": BOTH}
    fit = phtt.eup("y ~ x1", frame, **options)
    plain = phtt.eup("y ~ -1 + one + x1", frame, **options)
    np.testing.assert_allclose(fit.cov, expected(frame, plain, BOTH)[0], rtol=1e-8)


def test_an_indefinite_matrix_is_floored_whatever_the_units():
    frame, formula = table(5, 9, 6), "y ~ " + " + ".join(f"x{p}" for p in range(1, 7))
    options = {"index": INDEX, "additive_effects": "twoways", "factor_dim": 0, "clusters": BOTH}
    with pytest.warns(phtt.InferenceWarning, match="two-way clustering") as raised:
        fit = phtt.eup(formula, frame, **options)
        rescaled = phtt.eup(formula, frame.assign(x1=1e6 * frame.x1), **options)
    said = " ".join(str(each.message) for each in raised)
    assert "only 5 clusters" in said
    assert "not positive definite" in said
    cov, floored = expected(frame, fit, BOTH)
    assert floored
    np.testing.assert_allclose(fit.cov.iloc[1:, 1:], cov, rtol=1e-7)
    np.testing.assert_allclose(rescaled.tstats, fit.tstats, rtol=1e-7)
    assert not fit.inference("robust").warnings


def test_the_clusters_stay_with_the_fit(path):
    frame, names = table(), ("half", "state")
    fit = phtt.eup("y ~ x1", frame, index=INDEX, factor_dim=2, clusters=names)
    assert "two ways, 22 and 21 clusters" in str(fit.summary())
    raw = fit.inference(small_sample=False)
    np.testing.assert_allclose(raw.cov * fit.nobs / fit.df_resid, fit.cov)
    np.testing.assert_allclose(
        fit.by_dimension(2).std_errors.iloc[1],
        phtt.eup("y ~ x1", frame, index=INDEX, factor_dim=1, joint_intercept=False)
        .inference(clusters=names)
        .std_errors,
        rtol=1e-6,
    )
    one_way = fit.inference(clusters="state")
    assert "two ways" not in str(one_way.summary())
    assert fit.jackknife().std_errors.equals(one_way.jackknife().std_errors)
    with pytest.warns(phtt.InferenceWarning, match="resamples only units"):
        assert fit.bootstrap(9).std_errors.equals(one_way.bootstrap(9).std_errors)

    fit.save(path)
    assert phtt.load(path, frame).inference(small_sample=False).cov.equals(raw.cov)
    options = {"index": INDEX, "factor_dim": 2, "clusters": names, "keep": "small"}
    (small,) = phtt.fit_many(phtt.eup, frame, formula="y ~ x1", window=44, **options)
    np.testing.assert_allclose(small.cov, fit.cov, rtol=1e-7)
    assert "two ways, 22 and 21 clusters" in str(small.summary())


def test_a_panel_is_clustered_by_the_names_of_its_sides():
    frame = table()
    y, x = draw(44, 63)
    fit = phtt.eup(phtt.Panel(y, x), factor_dim=2, clusters=["period", "unit"])
    same = phtt.eup("y ~ x1 + x2", frame, index=INDEX, factor_dim=2, clusters=BOTH)
    np.testing.assert_allclose(fit.cov, same.cov, rtol=1e-8)
    with pytest.raises(phtt.InputError, match="no long table"):
        fit.inference(clusters=("state", "period"))


def test_what_cannot_be_clustered_two_ways_is_named():
    frame = table().assign(one=1, blank=lambda f: f.sector.where(f.index != 64), d=0)
    frame.loc[(frame.unit < 5) & (frame.period > 30), "d"] = 1
    fit = phtt.eup("y ~ x1", frame, index=INDEX, factor_dim=2)
    for names, message in [
        (("one", "period"), "at least 2 clusters each way"),
        (("blank", "period"), "'blank' has no value for unit 1, period 1"),
        (("absent", "period"), "absent"),
    ]:
        with pytest.raises(phtt.InputError, match=message):
            fit.inference(clusters=names)
    with pytest.raises(phtt.InputError, match="only to the error type 'cluster'"):
        fit.inference("hac", clusters=BOTH)
    with pytest.raises(phtt.InputError, match="two-way clustering is for eup"):
        phtt.kss("y ~ x1", frame, index=INDEX, factor_dim=1, clusters=BOTH)
    with pytest.raises(phtt.InputError, match="no two-way clusters"):
        phtt.counterfactual("y ~ 1", frame, treatment="d", index=INDEX, clusters=BOTH)
