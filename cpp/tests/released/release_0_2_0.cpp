// Uses the public functions, enumerators and fields that release 0.2.0 added, so that it stops
// compiling or running if a later release breaks one. Never edit it to follow a change.

#include <cmath>
#include <cstdio>
#include <phtt/phtt.hpp>
#include <sstream>

namespace {

constexpr int kPeriods = 16;
constexpr int kUnits = 20;

template <class... Fields>
void use(const Fields&... /*fields*/) {}

void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

/// A long table with one factor, a slope of 2, and a treatment without an effect.
struct Table {
  Table() {
    for (int cell = 0; cell < kPeriods * kUnits; ++cell) {
      const int t = cell % kPeriods;
      const int i = cell / kPeriods;
      periods.push_back(2000 + t);
      units.push_back(i);
      x.push_back(std::sin(cell * cell));
      y.push_back(2 * x.back() + std::sin(t) * std::cos(i) + std::cos(7 * cell * cell) / 10);
      treated.push_back(i < 4 && t >= 12 ? 1 : 0);
    }
  }

  std::vector<std::int64_t> periods;
  std::vector<std::int64_t> units;
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> treated;
};

void use_outputs(const phtt::Panel& panel, const phtt::Fit& fit) {
  const phtt::Execution execution;
  const phtt::Prediction prediction = phtt::predict_least_squares(panel, fit, execution);
  require(prediction.values.values == phtt::predict(panel, fit, execution).values, "predict");
  phtt::check_unchanged(panel, fit, execution);
  use(prediction.warnings, phtt::residuals(panel, fit, execution), fit.shrunk,
      fit.dropped_regressors, panel.single_precision, phtt::apply_fit(panel, fit).warnings,
      phtt::KssOptions().drop_absorbed);
}

void use_robustness(const phtt::Panel& panel, const phtt::Fit& fit) {
  phtt::JackknifeOptions leaving;
  leaving.ar1 = false;
  const phtt::Jackknife left = phtt::jackknife(panel, fit, leaving);
  use(left.params, left.std_errors, left.pvalues, left.rho, left.unit_errors, left.period_errors,
      left.unit_groups, left.period_groups, left.warnings, phtt::confidence_intervals(left, 0.1));

  phtt::DebiasOptions weak;
  weak.weak = 1;
  weak.cluster = true;
  const phtt::Debiased debiased = phtt::debias(panel, fit, weak);
  use(debiased.params, debiased.std_errors, debiased.bias_bound, debiased.weak, debiased.warnings,
      phtt::confidence_intervals(debiased, 0.1));

  phtt::ByDimensionOptions upto;
  upto.d_max = 2;
  const phtt::ByDimension rows = phtt::by_dimension(panel, fit, upto);
  const phtt::Moments moments = phtt::Moments::from_panel(panel);
  use(rows.params, rows.std_errors, rows.ssr, rows.sigma2, rows.nobs, rows.warnings,
      phtt::by_dimension(moments, phtt::eup(moments), upto));
  const phtt::SerialCorrelation correlation = phtt::serial_correlation(panel, fit, {});
  use(correlation.rho, correlation.statistic);
}

void use_storage(const phtt::Panel& panel, const phtt::Fit& fit) {
  phtt::Description description;
  description.names = {"y", "x"};
  description.notes["note"] = "text";
  std::stringstream stream;
  phtt::save(fit, stream, description);
  const phtt::Stored stored = phtt::load(stream);
  require(stored.fit && stored.fit->params == fit.params, "a stored fit");
  use(stored.description.period_labels, stored.description.unit_labels);

  const std::string path = "release_0_2_0.phtt";
  phtt::save(fit, path);
  phtt::save(phtt::Moments::from_panel(panel), stream);
  phtt::save(phtt::Moments::from_panel(panel), path);
  require(phtt::load(path).moments.has_value(), "stored moments");
  std::remove(path.c_str());
}

void use_treatment(const phtt::Panel& panel, const phtt::MatrixView& treatment) {
  phtt::CounterfactualOptions options;
  options.factors_from = phtt::FactorsFrom::never_treated;
  options.inference = phtt::EffectInference::parametric;
  options.additive_effects = phtt::AdditiveEffects::twoways;
  options.factor_dim = 1;
  options.d_max = 2;
  options.min_untreated = 5;
  options.draws = 20;
  options.seed = 1;
  const phtt::Counterfactual found = phtt::counterfactual(panel, treatment, options);
  const phtt::AverageEffect& att = found.att;
  require(std::abs(att.estimate) < 0.5 && att.cells == 16, "the effect");
  const phtt::AverageEffects& events = found.by_event;
  use(att.std_error, att.pvalue, events.keys, events.estimates, events.std_errors, events.cells,
      found.by_unit, found.by_period, found.imputed, found.effects, found.event_times, found.slopes,
      found.factors_from, found.inference, found.refits, found.factor_dim, found.score_by_dimension,
      found.att_by_dimension, found.dropped_periods, found.dropped_units, found.warnings);
  const phtt::Placebo placebo = phtt::placebo_test(panel, treatment, options, 2);
  use(placebo.effect, placebo.warnings, phtt::FactorsFrom::untreated, phtt::EffectInference::none,
      phtt::EffectInference::jackknife);
}

}  // namespace

int main() try {
  const Table table;
  const phtt::LongPanel grid(phtt::Labels(table.units), table.periods, phtt::Column(table.y),
                             {table.x});
  require(grid.periods().front() == 2000 && grid.units().back() == "19", "the labels");
  const std::vector<std::string> texts{"a", "b"};
  use(phtt::Labels(texts), phtt::Labels::text(texts.data(), 2));

  phtt::EupOptions options;
  options.factor_dim = 1;
  options.drop_absorbed = true;
  const phtt::Fit fit = phtt::eup(grid.panel(), options);
  use_outputs(grid.panel(), fit);
  use_robustness(grid.panel(), fit);
  use_storage(grid.panel(), fit);
  use_treatment(grid.panel(),
                phtt::MatrixView::column_major(table.treated.data(), kPeriods, kUnits));
  return 0;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
