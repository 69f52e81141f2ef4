// Covariances, specification tests, resampling and debiasing.

#include "api/call.hpp"
#include "estimators/estimation.hpp"
#include "inference/covariance.hpp"
#include "inference/robustness.hpp"
#include "inference/specification.hpp"
#include "support/distributions.hpp"

namespace phtt {

using namespace core;

namespace {

/// The limit on draws: far above any practical number, and low enough that counts cannot overflow.
constexpr Index kMostDraws = 1000000000;

void require_slopes(const Fit& fit, const char* what) {
  if (fit.slopes().empty()) fail(what, " is for slopes, so it needs a regressor");
}

ByDimension by_dimension_of(const Estimate& estimate, const Fit& fit, std::optional<Index> d_max) {
  const Index most = estimate.whole->model.max_factor_dim();
  require_between("d_max", d_max, 0, most);
  return fits_by_dimension(*fitter_of(estimate), estimate, to_eigen(fit.cov),
                           estimate.kept->moments ? InferenceOptions() : inference_options_of(fit),
                           d_max.value_or(std::max(std::min(fit.d_max, most), fit.factor_dim)));
}

}  // namespace

Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  const Call call(fit, options);
  return with_inference(fit, infer(estimate_of(panel, fit), options), options);
}

TestResult hausman_test(const Fit& first, const Fit& second, const TestOptions& options) {
  for (const Fit* fit : {&first, &second})
    require_estimator(*fit, Estimator::eup, "the Hausman test");
  require_level(options.level);
  return compare_by_hausman(estimate_of(first), estimate_of(second), options);
}

TestResult factor_test(const Panel& panel, const Fit& fit, const TestOptions& options) {
  const Call call(fit, options);
  require_level(options.level);
  require_between("draws", options.draws, 1, kMostDraws);
  return test_for_factors(*unchanged_sample(panel, fit), options);
}

Bootstrap bootstrap(const Panel& panel, const Fit& fit, const BootstrapOptions& options) {
  const Call call(fit, options);
  require_between("draws", options.draws, 2, kMostDraws);
  const Estimate estimate = estimate_of(panel, fit);
  return bootstrap_units(*fitter_of(estimate), estimate, fit.inference_settings.clusters, options);
}

Matrix percentile_intervals(const Bootstrap& result, double alpha) {
  require_alpha(alpha);
  return percentiles_of(result, alpha);
}

Jackknife jackknife(const Panel& panel, const Fit& fit, const JackknifeOptions& options) {
  const Call call(fit, options);
  if (!rule_of(fit.estimator).has_jackknife)
    require_estimator(fit, Estimator::eup, "the jackknife");
  require_slopes(fit, "the jackknife");
  const Estimate estimate = estimate_of(panel, fit);
  return two_way_jackknife(*fitter_of(estimate), estimate, fit.inference_settings.clusters,
                           options.ar1);
}

Matrix confidence_intervals(const Jackknife& result, double alpha) {
  require_alpha(alpha);
  return intervals_about(result.params, to_eigen(jackknife_reach(result, alpha)));
}

Debiased debias(const Panel& panel, const Fit& fit, const DebiasOptions& options) {
  const Call call(fit, options, Estimator::eup, "debias");
  require_slopes(fit, "debias");
  return debias_slopes(estimate_of(panel, fit), options);
}

Matrix confidence_intervals(const Debiased& result, double alpha) {
  require_alpha(alpha);
  if (result.std_errors.size() != result.params.size() ||
      result.bias_bound.size() != result.params.size()) {
    fail("intervals need a result as debias returned it");
  }
  return intervals_about(
      result.params,
      to_eigen(result.bias_bound) + normal_critical_value(alpha / 2) * to_eigen(result.std_errors));
}

ByDimension by_dimension(const Panel& panel, const Fit& fit, const ByDimensionOptions& options) {
  const Call call(fit, options, Estimator::eup, "by_dimension");
  return by_dimension_of(estimate_of(panel, fit), fit, options.d_max);
}

ByDimension by_dimension(const Moments& moments, const Fit& fit,
                         const ByDimensionOptions& options) {
  const Call call(fit, options, Estimator::eup, "by_dimension");
  if (fit.error_type != ErrorType::iid || fit.bias_corrected) {
    fail(
        "from moments or chunks, by_dimension has only iid standard errors; call it on a fit with "
        "error_type=1");
  }
  return by_dimension_of(estimate_of(moments, fit), fit, options.d_max);
}

SerialCorrelation serial_correlation(const Panel& panel, const Fit& fit,
                                     const Execution& execution) {
  const Call call(fit, execution, Estimator::eup, "the serial correlation");
  return residual_correlation(estimate_of(panel, fit));
}

}  // namespace phtt
