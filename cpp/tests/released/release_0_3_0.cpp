// Uses the public functions, enumerators and fields that release 0.3.0 added, so that it stops
// compiling or running if a later release breaks one. Never edit it to follow a change.

#include <cmath>
#include <cstdio>
#include <phtt/phtt.hpp>

namespace {

constexpr int kPeriods = 16;
constexpr int kUnits = 24;

template <class... Fields>
void use(const Fields&... /*fields*/) {}

void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

template <class Function>
phtt::Matrix matrix(int rows, int cols, const Function& value) {
  phtt::Matrix made{rows, cols, {}};
  for (int j = 0; j < cols; ++j) {
    for (int k = 0; k < rows; ++k) made.values.push_back(value(k, j));
  }
  return made;
}

/// One factor, a slope of 2, and a treatment without an effect.
struct Data {
  phtt::Matrix x = matrix(kPeriods, kUnits, [](int t, int i) { return noise(t, i, 1); });
  phtt::Matrix y = matrix(kPeriods, kUnits, [](int t, int i) {
    return 2 * noise(t, i, 1) + std::sin(t) * std::cos(i) + noise(t, i, 7) / 10;
  });
  phtt::Matrix treated = matrix(kPeriods, kUnits, [](int t, int i) { return i < 4 && t >= 12; });
  phtt::Matrix trend = matrix(kPeriods, 1, [](int t, int) { return t; });
  phtt::Matrix season = matrix(kPeriods, 1, [](int t, int) { return t % 2; });
  phtt::Matrix size = matrix(kUnits, 1, [](int i, int) { return i; });
  phtt::Matrix region = matrix(kUnits, 1, [](int i, int) { return i % 2; });
  phtt::Matrix band = matrix(kPeriods, kUnits, [](int t, int i) { return t * i % 3; });

  static double noise(int t, int i, int seed) {
    const int cell = t + kPeriods * i;
    return std::sin(seed * cell * cell);
  }

  phtt::Panel panel() const {
    phtt::Panel made;
    made.y = y.view();
    made.x = {x.view()};
    return made;
  }
};

void use_further_effects(const Data& data) {
  using Kind = phtt::FurtherEffect::Kind;
  phtt::FurtherEffect band;
  band.kind = Kind::category;
  band.name = "band";
  band.values = data.band.view();
  phtt::Panel panel = data.panel();
  panel.further_effects = {{Kind::known_factors, "trend", data.trend.view()},
                           {Kind::known_loadings, "size", data.size.view()},
                           {Kind::seasons, "season", data.season.view()},
                           {Kind::groups, "region", data.region.view()},
                           band};
  phtt::EupOptions options;
  options.additive_effects = phtt::AdditiveEffects::twoways;
  options.factor_dim = 1;
  const phtt::Fit fit = phtt::eup(panel, options);
  const phtt::FittedEffect& last = fit.further_effects.back();
  require(last.name == "band" && last.levels.size() == 3, "the further effects");
  use(last.kind, last.values, last.effects, phtt::apply_fit(panel, fit).further_effects);
}

void use_tests(const Data& data) {
  phtt::EupOptions options;
  options.factor_dim = 1;
  phtt::InferenceOptions errors;
  errors.error_type = phtt::ErrorType::cluster;
  errors.two_way_clusters = {matrix(1, kUnits, [](int, int i) { return i; }), data.trend};
  const phtt::Fit fit = phtt::inference(data.panel(), phtt::eup(data.panel(), options), errors);
  require(fit.inference_settings.two_way_clusters.size() == 2, "two-way clusters");

  const phtt::Matrix slope{1, 2, {0, 1}};
  const phtt::WaldTest joint = phtt::wald_test(fit, slope, {2});
  const phtt::TTest single = phtt::t_test(fit, slope, {2});
  require(joint.df == 1 && std::abs(joint.pvalue - single.pvalues[0]) < 1e-9, "the tests");
  use(joint.statistic, single.estimates, single.std_errors, phtt::wald_test(fit, slope),
      phtt::t_test(fit, slope), phtt::confidence_intervals(single),
      phtt::confidence_intervals(single, 0.1));
}

void use_kss(Data data) {
  data.y.values[5] = std::nan("");
  phtt::KssOptions options;
  options.factor_dim = 1;
  options.times = matrix(kPeriods, 1, [](int t, int) { return t + t / 8; }).values;
  phtt::InferenceOptions errors;
  errors.error_type = phtt::ErrorType::cluster;
  const phtt::Fit fit = phtt::inference(data.panel(), phtt::kss(data.panel(), options), errors);
  require(std::abs(fit.slopes()[0] - 2) < 0.2, "KSS with a gap");
}

void use_treatment(const Data& data) {
  phtt::ErrorShape white_noise;
  white_noise.ar = 0;
  white_noise.ma = -1;
  phtt::CounterfactualOptions options;
  options.method = phtt::EffectMethod::shrunk;
  options.inference = phtt::EffectInference::analytic;
  options.error_shape = white_noise;
  options.clusters = {};
  options.drop_absorbed = true;
  options.d_max_given = true;
  options.min_untreated_given = true;
  const phtt::Counterfactual found =
      phtt::counterfactual(data.panel(), data.treated.view(), options);
  use(found.att.df, found.by_event.df, found.cumulative, found.factors, found.loadings,
      found.error_shape, found.d_max, found.dropped_regressors, phtt::EffectMethod::least_squares,
      phtt::confidence_intervals(found.att), phtt::confidence_intervals(found.att, 0.1),
      phtt::confidence_intervals(found.by_event), phtt::confidence_intervals(found.by_event, 0.1));

  phtt::AverageOptions some;
  some.events = {1, 2};
  some.units = {0, 1, 2};
  some.periods = {12, 13, 14};
  some.total = true;
  require(phtt::average_effect(found, some).cells == 6, "an average");
  require(phtt::effects_by_group(found, data.band.view()).keys.size() == 3, "the groups");
  use(phtt::effects_by_group(found, data.band.view(), phtt::Execution()));

  const phtt::Placebo placebo = phtt::placebo_test(data.panel(), data.treated.view(), options, 2);
  require(placebo.by_event.keys.size() == 2 && placebo.joint_pvalue > 0, "the placebo");
}

}  // namespace

int main() try {
  const Data data;
  use_further_effects(data);
  use_tests(data);
  use_kss(data);
  use_treatment(data);
  return 0;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
