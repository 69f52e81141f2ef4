// Further effects, two-way clusters and linear hypotheses, through the public API.

#include <algorithm>
#include <sstream>

#include "check.hpp"
#include "data.hpp"

using namespace phtt;
using doctest::Approx;
using doctest::Contains;

namespace {

template <class Value>
Matrix matrix_of(Index rows, Index cols, const Value& value) {
  Matrix matrix{rows, cols, {}};
  for (Index i = 0; i < cols; ++i) {
    for (Index t = 0; t < rows; ++t) matrix.values.push_back(static_cast<double>(value(t, i)));
  }
  return matrix;
}

/// A panel with trends, five regions by period and perhaps ages, and a second outcome that has
/// large effects of all those.
struct WithFurther {
  WithFurther(Index periods, Index units, bool gaps, bool with_ages) : data(periods, units, 2) {
    using Kind = FurtherEffect::Kind;
    if (gaps) data.remove_cells(0.2);
    trend = matrix_of(periods, 1, [](Index t, Index /*i*/) { return 1990 + t; });
    regions = matrix_of(units, 1, [](Index i, Index /*j*/) { return 10 * (i % 5); });
    ages = matrix_of(periods, units, [](Index t, Index i) { return (t + i % 11) / 3; });
    data.panel.further_effects = {{Kind::known_factors, "trend", trend.view()},
                                  {Kind::groups, "regions", regions.view()}};
    if (with_ages) data.panel.further_effects.push_back({Kind::category, "age", ages.view()});
    outcome = matrix_of(periods, units, [&](Index t, Index i) {
      return data.panel.y(t, i) + static_cast<double>(t * (i % 7) + t * t * (i % 5) % 13) +
             (with_ages ? std::sin(ages(t, i)) : 0);
    });
    shifted = data.panel;
    shifted.y = outcome.view();
    options.additive_effects = AdditiveEffects::twoways;
    options.factor_dim = 2;
  }

  check::Data data;
  Matrix trend, regions, ages, outcome;
  Panel shifted;
  EupOptions options;
};

}  // namespace

TEST_CASE("further effects in the outcome move only their own estimates, and are stored") {
  for (const int kind : {0, 1, 2, 3}) {
    CAPTURE(kind);
    const WithFurther made(kind == 3 ? 70 : 24, 60, kind % 2 == 1, kind == 2);
    const Fit plain = eup(made.data.panel, made.options);
    const Fit fit = eup(made.shifted, made.options);
    CHECK(fit.slopes()[1] == Approx(2).epsilon(0.02));
    CHECK(fit.slopes()[1] == Approx(plain.slopes()[1]).epsilon(1e-7));
    CHECK(fit.ssr == Approx(plain.ssr).epsilon(1e-7));
    CHECK(fit.further_effects[1].levels == std::vector<double>{0, 10, 20, 30, 40});
    const auto gap = [](const Fit& each) {  // Between two units of one region.
      return each.further_effects[0].effects(5, 0) - each.further_effects[0].effects(0, 0);
    };
    CHECK(gap(fit) - gap(plain) == Approx(5).epsilon(1e-5));

    std::stringstream file;
    save(fit, file);
    const Fit stored = load(file).fit.value_or(Fit());
    CHECK(predict(made.shifted, stored).values == predict(made.shifted, fit).values);
    CHECK(apply_fit(made.shifted, stored).further_effects[0].rows == 60);
  }
}

TEST_CASE("further effects give the same bits on any number of threads") {
  for (const bool gaps : {false, true}) {
    WithFurther made(30, 4000, gaps, false);
    made.options.n_threads = 1;
    const Fit one = eup(made.shifted, made.options);
    made.options.n_threads = 3;
    CHECK(eup(made.shifted, made.options).cov.values == one.cov.values);
  }
}

TEST_CASE("bad further effects are named") {
  WithFurther made(24, 60, false, true);
  Panel& panel = made.shifted;
  Fit fit = eup(panel, made.options);
  CHECK_THROWS_WITH_AS(kss(panel), Contains("'trend'"), InvalidInput);
  made.regions.values[3] = 0;
  CHECK_THROWS_WITH_AS(residuals(panel, fit), Contains("changed"), InvalidInput);
  fit.further_effects[2].effects.values.pop_back();
  CHECK_THROWS_WITH_AS(factor_structure(fit), Contains("further_effects"), InvalidInput);
  for (const double level : {0.5, std::nan(""), HUGE_VAL}) {
    made.regions.values[3] = level;
    CHECK_THROWS_WITH_AS(eup(panel), Contains("'regions'"), InvalidInput);
  }
  panel.further_effects[0].values = made.regions.view();
  CHECK_THROWS_WITH_AS(eup(panel), Contains("'trend'"), InvalidInput);
}

TEST_CASE("two-way clusters of which one holds the other are one-way clusters") {
  const check::Data data(20, 90, 2);
  const Fit fit = eup(data.panel);
  InferenceOptions one_way;
  one_way.error_type = ErrorType::cluster;
  InferenceOptions two_way = one_way;
  for (Index i = 0; i < 90; ++i) one_way.clusters.push_back(i / 3);
  two_way.two_way_clusters = {matrix_of(1, 90, [](Index /*t*/, Index i) { return i / 3; }),
                              matrix_of(1, 90, [](Index /*t*/, Index i) { return i; })};
  CHECK(inference(data.panel, fit, two_way).std_errors[1] ==
        Approx(inference(data.panel, fit, one_way).std_errors[1]).epsilon(1e-10));
  two_way.two_way_clusters.pop_back();
  CHECK_THROWS_WITH_AS(inference(data.panel, fit, two_way), Contains("two"), InvalidInput);
}

TEST_CASE("one restriction's Wald statistic is the square of its t statistic") {
  const Fit fit = kss(check::Data(20, 90, 2).panel);
  const Matrix difference{1, 3, {0, -1, 1}};
  const TTest single = t_test(fit, difference, {1});
  const double variance = fit.cov(1, 1) + fit.cov(2, 2) - 2 * fit.cov(1, 2);
  CHECK(single.estimates[0] == Approx(fit.params[2] - fit.params[1] - 1));
  CHECK(single.std_errors[0] == Approx(std::sqrt(variance)));
  CHECK(confidence_intervals(single)(0, 1) ==
        Approx(single.estimates[0] + 1.959964 * std::sqrt(variance)));
  const WaldTest joint = wald_test(fit, difference, {1});
  CHECK(joint.statistic == Approx(std::pow(single.estimates[0], 2) / variance));
  CHECK(joint.pvalue == Approx(single.pvalues[0]));
  CHECK_THROWS_WITH_AS(wald_test(fit, {2, 3, {0, 0, 1, 2, 1, 2}}), Contains("dependent"),
                       InvalidInput);
  CHECK_THROWS_WITH_AS(t_test(fit, {1, 2, {1, 1}}), Contains("3 parameters"), InvalidInput);
}
