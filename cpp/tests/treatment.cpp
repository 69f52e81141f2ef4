// Treatment effects through the public API.

#include "check.hpp"
#include "data.hpp"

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
