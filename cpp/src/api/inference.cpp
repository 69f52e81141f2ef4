// Covariances, specification tests, resampling and debiasing.

#include "api/call.hpp"
#include "estimators/estimation.hpp"
#include "inference/covariance.hpp"
#include "inference/hypotheses.hpp"
#include "inference/robustness.hpp"
#include "inference/specification.hpp"
#include "support/distributions.hpp"
#include "table/levels.hpp"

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

/// Of two ways, resampling takes the first that groups whole units.
std::vector<Index> clusters_of_units(const Fit& fit) {
  for (const Matrix& each : fit.inference_settings.two_way_clusters) {
    if (each.rows > 1) continue;
    const Codes codes =
        codes_of(each.view(), levels_of(each.view(), "the clusters"), "the clusters");
    return {codes.begin(), codes.end()};
  }
  return fit.inference_settings.clusters;
}

}  // namespace

Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  const Call call(fit, options);
  if (!options.two_way_clusters.empty()) {
    require_estimator(fit, Estimator::eup, "two-way clustering");
    if (!options.clusters.empty()) fail("give either clusters or two_way_clusters, and not both");
    if (!are_two_way_clusters(options.two_way_clusters, fit.factors.rows, fit.loadings.rows))
      fail("two_way_clusters must be two matrices, each 1 x n, T x 1 or T x n");
  }
  return with_inference(fit, infer(estimate_of(panel, fit), options), options);
}

WaldTest wald_test(const Fit& fit, const Matrix& restriction, const std::vector<double>& value) {
  return test_jointly(fit, restriction, value);
}

TTest t_test(const Fit& fit, const Matrix& restriction, const std::vector<double>& value) {
  return test_each(fit, restriction, value);
}

Matrix confidence_intervals(const TTest& result, double alpha) {
  require_alpha(alpha);
  if (result.std_errors.size() != result.estimates.size())
    fail("intervals need a result as t_test returned it");
  return intervals_about(result.estimates,
                         normal_critical_value(alpha / 2) * to_eigen(result.std_errors));
}

TestResult hausman_test(const Fit& first, const Fit& second, const TestOptions& options) {
  for (const Fit* fit : {&first, &second})
    require_estimator(*fit, Estimator::eup, "the Hausman test");
  if (first.internal.further_fingerprint != second.internal.further_fingerprint)
    fail("the Hausman test needs two fits with the same further effects");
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
  Bootstrap result =
      bootstrap_units(*fitter_of(estimate), estimate, clusters_of_units(fit), options);
  if (!fit.inference_settings.two_way_clusters.empty()) {
    warn(result.warnings, Code::test_unreliable,
         "the bootstrap resamples only units, so it does not allow for the fit's second way of "
         "clustering");
  }
  return result;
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
  return two_way_jackknife(*fitter_of(estimate), estimate, clusters_of_units(fit), options.ar1);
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
