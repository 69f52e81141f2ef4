// Treatment effects.

#include <cmath>
#include <map>
#include <set>

#include "api/call.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "support/distributions.hpp"
#include "treatment/averages.hpp"
#include "treatment/counterfactual.hpp"

namespace phtt {

using namespace core;

namespace {

/// Far above any practical count of draws, periods or factors, and far below an overflow.
constexpr Index kLargestCount = 10'000'000;

void check_treatment_options(const Panel& panel, const CounterfactualOptions& options) {
  require_between("factor_dim", options.factor_dim, 0, kLargestCount);
  require_between("d_max", options.d_max, 0, kLargestCount);
  require_between("min_untreated", options.min_untreated, 1, kLargestCount);
  require_between("draws", options.draws, 2, kLargestCount);

  require_member("factors_from", options.factors_from.value_or(FactorsFrom::untreated),
                 FactorsFrom::never_treated, FactorsFrom::untreated);
  require_member("inference", options.inference.value_or(EffectInference::none),
                 EffectInference::none, EffectInference::analytic);
  require_member("method", options.method, EffectMethod::least_squares, EffectMethod::shrunk);

  if (options.method == EffectMethod::least_squares) {
    if (options.error_shape) fail("error_shape is for method='shrunk'");
    if (options.inference == EffectInference::analytic)
      fail("inference='analytic' is for method='shrunk'");
    return;
  }
  refuse_further(panel, "method='shrunk'");
  if (options.inference == EffectInference::parametric)
    fail("inference='parametric' is for method='least-squares'");
  if (options.additive_effects != AdditiveEffects::twoways)
    fail("method='shrunk' always has two-way effects; leave additive_effects at 'twoways'");
  if (const auto shape = options.error_shape;
      shape && !(std::abs(shape->ar) < 1 && std::abs(shape->ma) <= 1)) {
    fail("error_shape must be (ar, ma), with |ar| < 1 and |ma| <= 1; got (", shape->ar, ", ",
         shape->ma, ")");
  }
}

const CellEffects& cell_effects_of(const Counterfactual& result) {
  if (!result.internal) fail("averages need a result as counterfactual returned it");
  return *result.internal;
}

/// 1 at the `chosen` positions, or everywhere if none are given.
Vec marks_of(const std::optional<Positions>& chosen, Index size, const char* name) {
  Vec marks = Vec::Constant(size, chosen ? 0 : 1);
  for (const Index position : chosen.value_or(Positions())) {
    require_between(name, position, 0, size - 1);
    marks[position] = 1;
  }
  return marks;
}

}  // namespace

Counterfactual counterfactual(const Panel& panel, const MatrixView& treatment,
                              const CounterfactualOptions& options) {
  const Run run(options);
  check_treatment_options(panel, options);
  return estimate_effects(*eup_fitter({}), panel, treatment, options);
}

AverageEffect average_effect(const Counterfactual& result, const AverageOptions& options) {
  const Run run(options);
  const CellEffects& effects = cell_effects_of(result);
  const Mat& times = effects.study->event_times;
  const Vec periods = marks_of(options.periods, times.rows(), "a period's position");
  const Vec units = marks_of(options.units, times.cols(), "a unit's position");
  std::set<double> events;
  for (const Index time : options.events.value_or(Positions())) {
    if (time < 1) {
      fail("events must be 1 or later, but one is ", time,
           "; earlier cells hold residuals, so test those with a placebo");
    }
    events.insert(real(time));
  }
  const auto key = [&](Index t, Index i) {
    const bool timely = !options.events || (times(t, i) > 0 && events.count(times(t, i)) > 0);
    return timely && periods[t] > 0 && units[i] > 0 ? std::optional<Index>(0) : std::nullopt;
  };
  const AverageEffect found = average_of(effects, key, options.total);
  if (found.cells == 0) fail("no treated cell with an effect is among those chosen");
  return found;
}

AverageEffects effects_by_group(const Counterfactual& result, const MatrixView& groups,
                                const Execution& execution) {
  const Run run(execution);
  const CellEffects& effects = cell_effects_of(result);
  const Mat& y = effects.study->y;
  if (groups.rows != y.rows() || groups.cols != y.cols() || groups.data == nullptr)
    fail("the groups must be ", y.rows(), " x ", y.cols(), ", as the outcome is");
  return averages_by(effects, [&](Index t, Index i) -> std::optional<Index> {
    const double group = groups(t, i);
    if (std::isnan(group)) return std::nullopt;
    if (group != std::floor(group) || std::abs(group) > 0x1p53)
      fail("the groups must be whole numbers, but one is ", group);
    return static_cast<Index>(group);
  });
}

Matrix confidence_intervals(const AverageEffects& averages, double alpha) {
  require_alpha(alpha);
  const std::size_t count = averages.estimates.size();
  if (averages.std_errors.size() != count || averages.df.size() != count)
    fail("intervals need averages as they were returned");
  std::map<Index, double> critical{{0, normal_critical_value(alpha / 2)}};
  Vec reach = to_eigen(averages.std_errors);
  for (Index a = 0; a < reach.size(); ++a) {
    const Index df = averages.df[a];
    require_between("df", df, 0, kLargestCount);
    if (critical.count(df) == 0) critical[df] = student_critical_value(alpha, df);
    reach[a] *= critical[df];
  }
  return intervals_about(averages.estimates, reach);
}

Matrix confidence_intervals(const AverageEffect& average, double alpha) {
  return confidence_intervals(
      AverageEffects{{}, {average.estimate}, {average.std_error}, {}, {average.df}}, alpha);
}

Placebo placebo_test(const Panel& panel, const MatrixView& treatment,
                     const CounterfactualOptions& options, Index periods) {
  const Run run(options);
  check_treatment_options(panel, options);
  require_between("periods", periods, 1, kLargestCount);
  return estimate_placebo(*eup_fitter({}), panel, treatment, options, periods);
}

}  // namespace phtt
