// Treatment effects through the public API.

#include "check.hpp"
#include "data.hpp"
#include "support/random.hpp"

using namespace phtt;
using check::Data;
using doctest::Contains;

namespace {

/// Adds an effect of 3 to the first six units of a panel, from periods 12 to 17 on.
struct Treated {
  explicit Treated(double missing) {
    data.remove_cells(missing);
    panel = data.panel;
    for (Index i = 0; i < panel.y.cols; ++i) {
      for (Index t = 0; t < panel.y.rows; ++t) {
        status.values.push_back(i < 6 && t >= 12 + i ? 1 : 0);
        outcome.values.push_back(panel.y(t, i) + 3 * status.values.back());
      }
    }
    panel.y = outcome.view();
  }

  Data data{20, 24, 1};
  Panel panel;
  Matrix status{20, 24, {}};
  Matrix outcome{20, 24, {}};
};

}  // namespace

TEST_CASE("a known effect is found alike on any number of threads") {
  for (const double missing : {0.0, 0.05}) {
    const Treated study(missing);
    CounterfactualOptions options;
    options.d_max = 1;
    options.draws = 20;
    options.n_threads = 1;
    if (missing > 0) options.factors_from = FactorsFrom::untreated;
    const Counterfactual alone = counterfactual(study.panel, study.status.view(), options);
    CHECK(alone.inference ==
          (missing > 0 ? EffectInference::jackknife : EffectInference::parametric));
    CHECK(std::abs(alone.att.estimate - 3) < 3 * alone.att.std_error);
    CHECK(alone.att.std_error < 0.5);
    CHECK(alone.by_unit.keys == std::vector<Index>{0, 1, 2, 3, 4, 5});
    CHECK(alone.event_times(12, 0) == 1);
    options.n_threads = 3;
    CHECK(counterfactual(study.panel, study.status.view(), options).att.std_error ==
          alone.att.std_error);
    CHECK(placebo_test(study.panel, study.status.view(), options).effect.pvalue > 0.001);
  }
}

TEST_CASE("an unusable treatment is named") {
  Treated study(0);
  const auto estimate = [&] { counterfactual(study.panel, study.status.view()); };
  study.status.values[0] = 2;
  CHECK_THROWS_WITH_AS(estimate(), Contains("must be 0 or 1"), InvalidInput);
  study.status.values[0] = 0;
  study.panel.x.push_back(study.status.view());
  CHECK_THROWS_WITH_AS(estimate(), Contains("is the treatment"), InvalidInput);
  study.panel.x.pop_back();
  study.status.values.assign(study.status.values.size(), 0);
  CHECK_THROWS_WITH_AS(estimate(), Contains("nobody is treated"), InvalidInput);
  study.status.values.assign(study.status.values.size(), 1);
  CHECK_THROWS_WITH_AS(estimate(), Contains("everybody is treated"), InvalidInput);
}

TEST_CASE("further averages need no panel, on any number of threads") {
  for (const EffectMethod method : {EffectMethod::least_squares, EffectMethod::shrunk}) {
    CounterfactualOptions options;
    options.method = method;
    options.factor_dim = 1;
    const auto estimate = [&](Index threads) {
      const Treated study(0.05);
      options.n_threads = threads;
      return counterfactual(study.panel, study.status.view(), options);
    };
    const Counterfactual result = estimate(1);
    CHECK(estimate(3).cumulative.std_errors[1] == result.cumulative.std_errors[1]);
    CHECK(result.error_shape.has_value() == (method == EffectMethod::shrunk));
    CHECK(result.factors.values.size() == 20);

    AverageOptions first;
    first.events = {1};
    first.total = true;
    const AverageEffect total = average_effect(result, first);
    const auto cells = static_cast<double>(total.cells);
    CHECK(total.estimate / cells == doctest::Approx(result.cumulative.estimates[0]));
    CHECK(total.std_error / cells == doctest::Approx(result.cumulative.std_errors[0]));

    const double group = 7;
    const AverageEffects all = effects_by_group(result, {&group, 20, 24, 0, 0});
    CHECK(all.keys == std::vector<Index>{7});
    const Matrix ends = confidence_intervals(all, 0.001);
    CHECK(ends(0, 1) == doctest::Approx(confidence_intervals(result.att, 0.001)(0, 1)));
    CHECK((ends(0, 0) < 3 && 3 < ends(0, 1)));

    first.units = {24};
    CHECK_THROWS_WITH_AS(average_effect(result, first), Contains("at most 23"), InvalidInput);
    CHECK_THROWS_WITH_AS(effects_by_group(result, {}), Contains("20 x 24"), InvalidInput);
  }
  CHECK_THROWS_WITH_AS(average_effect({}, {}), Contains("as counterfactual"), InvalidInput);
}

// Meant above all for the sanitizers.
TEST_CASE("any small study gives a finite effect or a refusal") {
  const std::uint64_t count = check::seeds(240);
  std::uint64_t results = 0;
  for (std::uint64_t seed = 0; seed < count; ++seed) {
    CAPTURE(seed);
    core::Random random(seed);
    const Index periods = 2 + random.below(7);
    const Index units = 2 + random.below(seed % 8 == 0 ? 70 : 15);
    Data data{periods, units, static_cast<int>(random.below(2)), check::Layout::row_major, seed};
    if (seed % 3 == 0) data.remove_cells(0.25);
    if (seed % 5 == 0) data.add_weights();
    CounterfactualOptions options;
    Matrix status{periods, units, {}};
    const double share = seed % 8 == 0 ? 0.1 : random.uniform();
    for (Index i = 0; i < units; ++i) {
      const Index onset = random.uniform() < share ? random.below(periods) : periods;
      for (Index t = 0; t < periods; ++t) status.values.push_back(t >= onset && t < onset + 4);
      if (seed % 7 == 0) options.clusters.push_back(i / 2);
    }
    options.draws = 9;
    options.method = static_cast<EffectMethod>(random.below(2));
    if (options.method == EffectMethod::least_squares)
      options.additive_effects = static_cast<AdditiveEffects>(random.below(4));
    if (random.below(2) == 0) options.factors_from = FactorsFrom::untreated;
    try {
      const Counterfactual result = counterfactual(data.panel, status.view(), options);
      ++results;
      CHECK(std::isfinite(result.att.estimate));
      CHECK((std::isfinite(result.att.std_error) || !result.warnings.empty()));
      CHECK(std::isfinite(placebo_test(data.panel, status.view(), options, 2).effect.estimate));
    } catch (const InvalidInput& error) {
      CHECK(!std::string(error.what()).empty());
    }
  }
  CHECK(results > count / 2);
}
