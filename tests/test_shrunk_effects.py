"""The shrunk method of treatment effects, against its formulas in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import literal_shrunk
import phtt
import treatment_simulations as simulations
from studies import dummy_att, effects, grid, heard, table, treat

pytestmark = pytest.mark.filterwarnings("ignore::phtt.InferenceWarning")
CLOSE = {"rtol": 1e-7, "atol": 1e-9}


def drawn(seed):
    """y, x and d, with any mix of gaps, reversals, regressors, persistence and few controls."""
    rng = np.random.default_rng(seed)
    periods, units, regressors = rng.integers(7, 36), rng.integers(5, 45), rng.integers(3)
    made = phtt.datasets.simulate(periods, units, regressors=regressors, factors=2, seed=seed)
    y = made.y + rng.choice([0, 1]) * rng.normal(size=made.y.shape).cumsum(axis=0)
    time, onset = np.arange(periods)[:, None], rng.integers(3, periods, units)
    d = (np.arange(units) < rng.integers(1, units - 2)) & (time >= onset)
    if seed % 2:
        d &= time < onset + rng.integers(1, 8, units)
    if seed % 3:
        y[
            (rng.random(y.shape) < 0.1)
            & (time > 1)
            & (time != onset)
            & (np.arange(units) < units - 1)
        ] = np.nan
    return y + d, made.x, d


def shrunk(y, x, d, **options):
    data = {"y": y, "d": 1.0 * d} | {f"x{p}": values for p, values in enumerate(x)}
    formula = "y ~ " + (" + ".join(list(data)[2:]) or "1")
    return phtt.counterfactual(formula, data, treatment="d", method="shrunk", **options)


def assert_same(found, expected):
    keys = ("att", "std_error", "lower", "upper")
    assert_allclose(found, [expected[key] for key in keys], **CLOSE)


def figures(effect):
    return effect.estimate, effect.std_error, *effect.conf_int()


@pytest.mark.parametrize("seed", range(24))
def test_the_formulas(seed):
    y, x, d = drawn(seed)
    found, expected = shrunk(y, x, d), literal_shrunk.counterfactual(y, x, d)
    assert_same(figures(found), expected)
    assert_allclose(
        [found.pvalue, *found.params], [expected["pvalue"], *expected["slopes"]], **CLOSE
    )
    assert (found.factor_dim, found.error_shape) == (expected["factor_dim"], expected["shape"])
    assert (found.method, found.inference) == ("shrunk", "analytic")
    warned = any("share a pattern" in str(each) for each in found.warnings)
    assert warned == (expected["misfit_pvalue"] < 1e-3)

    times = np.where(d, d.cumsum(axis=0), 0)
    last = found.by_period.index[-1]
    for row, target in [
        (found.by_event.loc[1], times == 1),
        (found.by_unit.loc[0], d & (np.arange(d.shape[1]) == 0)),
        (found.by_period.loc[last], d & (np.arange(len(d)) == last)[:, None]),
    ]:
        assert_same(row.iloc[:4], literal_shrunk.counterfactual(y, x, d, target))


@pytest.mark.parametrize("seed", range(4))
def test_weights_totals_and_the_cumulative_path(seed):
    y, x, d = drawn(seed)
    weights = np.random.default_rng(seed).uniform(0.2, 3, y.shape) * np.isfinite(y)
    found, times = shrunk(y, x, d, weights=weights), np.where(d, d.cumsum(axis=0), 0)
    assert_same(figures(found), literal_shrunk.counterfactual(y, x, d, d * weights))
    for unit in found.by_unit.index[:3]:
        target = d * weights * (np.arange(d.shape[1]) == unit)
        assert_same(
            found.by_unit.loc[unit].iloc[:4], literal_shrunk.counterfactual(y, x, d, target)
        )

    window = np.isin(times, [1, 2]) * weights
    total = np.array(figures(found.average(events=[1, 2], total=True)))
    assert_same(total / window.sum(), literal_shrunk.counterfactual(y, x, d, window))
    means = sum((times == k) * weights / weights[times == k].sum() for k in (1, 2))
    assert_same(found.cumulative.loc[2].iloc[:4] / 2, literal_shrunk.counterfactual(y, x, d, means))


@pytest.mark.parametrize(
    "options",
    [{"error_shape": (0.3, -0.5)}, {"factor_dim": 1}, {"error_shape": (0, -1), "factor_dim": 0}],
)
def test_a_given_shape_or_dimension(options):
    y, x, d = drawn(4)
    assert_same(
        figures(shrunk(y, x, d, **options)), literal_shrunk.counterfactual(y, x, d, **options)
    )


def test_more_periods_than_donors():
    data = table(periods=70, units=16, treated=3, onset=50, factors=2).drop(index=[400, 900, 901])
    y, x, d = grid(data, "y"), grid(data, "x")[None], grid(data, "D") == 1
    assert_same(figures(effects(data, method="shrunk")), literal_shrunk.counterfactual(y, x, d))


def test_the_placebo():
    data = table(factors=2)
    y, x, d = grid(data, "y"), grid(data, "x")[None], grid(data, "D") == 1
    before = np.roll(d, -3, axis=0) & ~d
    found = effects(data, method="shrunk").placebo()
    assert_same(figures(found), literal_shrunk.counterfactual(y, x, d | before, before))


def test_an_untreated_cell_is_imputed_from_the_others():
    data = table()
    found = effects(data, method="shrunk")
    model = literal_shrunk.counterfactual(
        grid(data, "y"), grid(data, "x")[None], grid(data, "D") == 1
    )["model"]
    expected = model.precision @ model.paths / model.precision.diagonal()[:, None]
    assert_allclose(found.effects.loc[:, 12:], expected, atol=1e-9)
    common = model.factors @ model.factors.T @ model.precision @ model.paths
    assert_allclose(found.factors @ found.loadings.loc[12:].T, common, atol=1e-9)
    assert_allclose(found.imputed + found.effects, grid(data, "y"))


def test_the_defaults_of_five_give_way():
    data = table(periods=40, units=80, onset=[2, 30], factors=7)
    found = effects(data, method="shrunk")
    assert (found.factor_dim, len(found.by_unit)) == (7, 12)
    with pytest.warns(phtt.DataWarning, match="a unit needs 5"):
        limited = effects(data, method="shrunk", d_max=5, min_untreated=5)
    assert (limited.factor_dim, len(limited.by_unit)) == (5, 6)
    assert "that is d_max" in str(limited)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_units_and_levels_do_not_matter(scale):
    data = table().drop(index=[7, 600])
    found = effects(data, method="shrunk")
    moved = data.assign(y=scale * (data.y + 1e6 * (data.unit + data.period**0.5)), x=data.x / scale)
    other = effects(moved, method="shrunk")
    assert_allclose(
        [other.att / scale, other.std_error / scale], [found.att, found.std_error], 1e-6
    )


@pytest.mark.parametrize("factors", [0, 2])
def test_data_without_noise(factors):
    found, said = heard(table(factors=factors, noise=0), method="shrunk")
    assert found.att == pytest.approx(2, abs=1e-4)
    assert ("fitted exactly" in said) == np.isnan(found.std_error) == (factors == 0)


def test_two_units_give_the_difference_in_differences():
    data = table(units=2, treated=1)
    assert heard(data, "y ~ 1", method="shrunk")[0].att == pytest.approx(dummy_att(data, ()))


@pytest.mark.parametrize("inference", ["analytic", "jackknife"])
def test_threads_do_not_matter(inference):
    data = table(periods=40, units=300, treated=60, onset=[20, 25, 30]).sample(
        frac=0.95, random_state=0
    )
    options = {"method": "shrunk", "inference": inference, "draws": 8}
    one, three = (effects(data, n_threads=k, **options) for k in (1, 3))
    assert one.by_event.equals(three.by_event)
    assert one.imputed.equals(three.imputed)


@pytest.mark.parametrize(
    ("design", "complaint"),
    [
        (simulations.Design(process="smooth", shift=3), "say little about|white noise"),
        (simulations.Design(80, 40, "smooth", 0, selective=True), "loadings|white noise"),
        (simulations.Design(20, shared_by_treated=0.6), "share a pattern"),
        (simulations.Design(noise=4), "far noisier"),
        (simulations.Design(8, 8), "fewer than 10 units are never treated"),
        (simulations.Design(20, regressor_jump=5), "slopes' errors matter"),
    ],
)
def test_known_failures_are_warned_of(design, complaint):
    data = simulations.treated_panel(design, 1).rename(columns={"treated": "D", "x1": "x"})
    with pytest.warns(phtt.InferenceWarning, match=complaint):
        effects(data, method="shrunk")


def test_an_overwhelming_effect_has_a_pvalue_of_zero():
    result = effects(table(periods=8, units=4000, treated=100, onset=6), method="shrunk")
    assert result.att > 60 * result.std_error
    assert result.pvalue == 0


def test_sound_designs_are_seldom_warned_of():
    assert sum(bool(heard(table(seed=seed), method="shrunk")[1]) for seed in range(40)) <= 1


def test_the_second_opinion():
    data = table()
    opinion = effects(data, method="shrunk")
    assert f"ATT {opinion.att:#.4g} from method='shrunk', 95% interval" in str(effects(data))
    assert "Second opinion" not in str(opinion)
    assert opinion.dimensions.empty
    short = treat(data, (data.unit < 12) & (data.period >= 5))
    assert "method='shrunk'" in heard(short, factor_dim=4)[1]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"additive_effects": "individual"}, "two-way"),
        ({"error_shape": (1, 0)}, r"\|ar\| < 1"),
        ({"error_shape": (0, np.nan)}, r"\|ma\| <= 1"),
        ({"error_shape": 0.5}, "a pair"),
        ({"factor_dim": 12}, "use at most 11"),
        ({"inference": "analytic", "clusters": dict.fromkeys(range(40), 0)}, "no clusters"),
        ({"method": "least-squares", "error_shape": (0, 0)}, "is for method='shrunk'"),
        ({"method": "least-squares", "inference": "analytic"}, "is for method='shrunk'"),
        ({"method": "sdid"}, "method must be one of"),
    ],
)
def test_bad_options_are_named(options, complaint):
    with pytest.raises(phtt.InputError, match=complaint):
        effects(table(), **{"method": "shrunk"} | options)
