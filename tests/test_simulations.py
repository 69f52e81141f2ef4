"""The simulations of bench/simulations.py with fewer draws, and harder ones for coverage."""

import numpy as np
import pytest

import cluster_simulations
import effect_rules
import effect_simulations
import kss_simulations
import phtt
import simulations


def far_from_iid(rng, size, unequal, correlated):
    """Noise that is AR(0.7), or 4 times as large in a fifth of the places, along the given axes.

    In both the regressor and the errors, either about triples the slope's variance, so that iid
    errors would cover about 75% of the time.
    """
    noise = rng.normal(size=(size, size))
    places = np.arange(size)
    root = np.linalg.cholesky(0.7 ** abs(places - places[:, None]))
    for axis in correlated:
        noise = root @ noise if axis == simulations.PERIODS else noise @ root.T
    for axis in unequal:
        noise *= np.expand_dims(np.where(places % 5 == 0, 2, 0.5), 1 - axis)
    return noise


def test_iid_intervals_cover_under_iid_errors():
    assert 0.93 <= simulations.coverage(1, 200)["coverage"] <= 0.99


@pytest.mark.release
@pytest.mark.parametrize(
    ("error_type", "missing"),
    [(kind, 0) for kind in simulations.OWN_ERRORS if kind != 1]
    + [(kind, 0.2) for kind in (6, 7, "cluster")],
)
def test_intervals_cover_under_their_own_errors_where_iid_ones_fail(error_type, missing):
    size, errors, hits = 100, simulations.OWN_ERRORS[error_type], []
    for seed in range(200):
        rng = np.random.default_rng([1, seed])
        f, loadings = rng.normal(size=(2, size, 2))
        common = (f - f.mean(0)) @ loadings.T
        x = 1 + 0.5 * common + far_from_iid(rng, size, *errors)
        y = 5 + x + common + far_from_iid(rng, size, *errors)
        y[rng.random(y.shape) < missing] = np.nan
        iid = phtt.eup(phtt.Panel(y, [x]), factor_dim=2, joint_intercept=False)
        own = iid.inference(error_type)
        checks = [(iid, "x1", 1), (own, "x1", 1), (own, "Intercept", 5)]
        hits.append([simulations.covers(*each) for each in checks])
    iid_coverage, coverage, intercepts_coverage = np.mean(hits, axis=0)
    assert iid_coverage <= 0.82
    assert 0.88 <= coverage <= 0.99
    if error_type == "cluster":
        assert intercepts_coverage >= 0.88


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("transpose", [False, True])
def test_type_7_removes_two_thirds_of_the_bias(transpose, missing):
    row = simulations.bias_removed(300, transpose, missing)
    assert row["least squares"] < -0.01
    assert abs(row["type 7"]) < abs(row["least squares"]) / 3


def test_dynamic_lags_remove_two_thirds_of_the_bias():
    row = simulations.dynamic_bias(50)
    assert abs(row["5 lags"]) < abs(row["least squares"]) / 3


def test_size_and_power_of_the_hausman_test():
    assert 0.01 <= simulations.hausman_rate(300, interactive=False)["rejects"] <= 0.09
    assert simulations.hausman_rate(40, interactive=True)["rejects"] > 0.5


@pytest.mark.release
@pytest.mark.parametrize(("shape", "rising"), [((100, 100), False), ((10, 500), True)])
def test_size_of_the_test_for_factors(shape, rising):
    assert 0.01 <= simulations.factor_test_rate(200, shape, rising=rising)["rejects"] <= 0.09


def test_power_of_the_test_for_factors():
    assert simulations.factor_test_rate(20, (100, 100), strength=0.25)["rejects"] > 0.9


@pytest.mark.parametrize(
    ("process", "factors", "criteria"),
    [
        ("stationary", 3, ["PC1", "IC2", "BIC3", "ABC.IC1", "ED", "ER", "GR"]),
        ("integrated", 3, ["IPC1", "IPC2"]),
        ("smooth", 3, ["KSS.C", "KSS.exact"]),
        ("stationary", 0, ["PC1", "IC2", "KSS.C", "ED", "ER", "GR"]),
    ],
)
def test_criteria_find_the_factors_that_they_are_meant_for(process, factors, criteria):
    hits = simulations.criteria_hits(30, process, factors)
    assert min(hits[name] for name in criteria) >= 0.9


@pytest.mark.release
@pytest.mark.parametrize(("periods", "mean", "sd"), [(20, 1.038, 0.083), (50, 1.010, 0.036)])
def test_bais_table(periods, mean, sd):
    row = simulations.bai_row(200, periods)
    assert row["mean"] == pytest.approx(mean, abs=3 * sd / 200**0.5)
    assert row["s.d."] == pytest.approx(sd, rel=0.2)


def test_an_intercept_that_runs_away_warns():
    table = simulations.bai_draws(300, periods=10)
    far = abs(table.intercept - 5) > 50
    assert far.any()
    assert table.warned[far].all()


@pytest.mark.release
@pytest.mark.parametrize("missing", [0.2, 0.4])
def test_coverage_and_dimension_with_gaps(missing):
    for name, share in simulations.with_gaps(100, missing).items():
        assert share >= (0.91 if "covers" in name else 0.9), name


def test_clustered_kss_intervals_cover_under_unequal_variances():
    design = kss_simulations.GAP_DESIGNS["spells, unequal variances"]
    found = kss_simulations.means(kss_simulations.with_gaps, design, 100)
    assert found["iid"] < 0.9 <= found["cluster"]
    assert found["d = 3"] > 0.95
    assert found["v, gaps"] < found["own, gaps"] / 1.5


def test_further_effects_remove_the_bias_that_two_way_effects_leave():
    found = effect_simulations.coverage_and_choice(effect_simulations.DESIGNS["both"], 60)
    assert abs(found["bias"]) < 0.01 < 0.3 < found["bias, two-way"]
    assert min(found["iid"], found["cluster"], found["PC1"], found["IC2"]) > 0.85


def test_two_way_clusters_cover_where_clusters_of_units_do_not():
    found = cluster_simulations.clustered((30, 100), 200)
    assert found["by unit"] < 0.9 < found["two-way"]


def test_the_rules_of_further_effects_hold():
    for name, shares in effect_rules.rules_table(3):
        assert set(shares.values()) == {1}, (name, shares)
