// Covariances, specification tests, resampling and debiasing.

#include "api/call.hpp"
#include "estimators/eup/balanced/balanced_fit.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "inference/bootstrap.hpp"
#include "inference/by_dimension.hpp"
#include "inference/covariance.hpp"
#include "inference/debias.hpp"
#include "inference/factor_test.hpp"
#include "inference/hausman.hpp"
#include "inference/jackknife.hpp"
#include "inference/prewhiten.hpp"
#include "outputs/validate.hpp"
#include "panel/moments/moment_source.hpp"
#include "support/distributions.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt {

using namespace core;

namespace {

/// The limit on draws: far above any practical number, and low enough that counts cannot overflow.
constexpr Index kMostDraws = 1000000000;

void require_eup(const Fit& fit, const char* what) { require_estimator(fit, Estimator::eup, what); }

void require_slopes(const Fit& fit, const char* what) {
  require_eup(fit, what);
  if (fit.slopes().empty()) fail(what, " is for slopes, so it needs a regressor");
}

void require_alpha(double alpha) {
  if (!(alpha > 0 && alpha < 1))
    fail("alpha must be between 0 and 1, as 0.05 is for 95%; got ", alpha);
}

Matrix intervals_about(const std::vector<double>& params, const Vec& reach) {
  Mat ends(reach.size(), 2);
  ends << to_eigen(params) - reach, to_eigen(params) + reach;
  return to_matrix(ends);
}

Index largest_dimension(const Model& model, const Fit& fit, const ByDimensionOptions& options) {
  require_between("d_max", options.d_max, 0, model.max_factor_dim());
  return options.d_max.value_or(
      std::max(std::min(fit.d_max, model.max_factor_dim()), fit.factor_dim));
}

}  // namespace

Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  const Call call(fit, options);
  require_eup(fit, "inference");
  return with_inference(fitted_part(panel, fit), fit, options);
}

TestResult hausman_test(const Fit& first, const Fit& second, const TestOptions& options) {
  for (const Fit* fit : {&first, &second}) {
    require_valid(*fit);
    require_eup(*fit, "the Hausman test");
  }
  require_level(options.level);
  return compare_by_hausman(first, second, options);
}

TestResult factor_test(const Panel& panel, const Fit& fit, const TestOptions& options) {
  const Call call(fit, options);
  require_level(options.level);
  require_between("draws", options.draws, 1, kMostDraws);
  return test_for_factors(fitted_part(panel, fit), fit, options);
}

Bootstrap bootstrap(const Panel& panel, const Fit& fit, const BootstrapOptions& options) {
  const Call call(fit, options);
  require_between("draws", options.draws, 2, kMostDraws);
  return bootstrap_units(fitted_part(panel, fit), fit, options);
}

Matrix percentile_intervals(const Bootstrap& result, double alpha) {
  require_alpha(alpha);
  return percentiles_of(result, alpha);
}

Jackknife jackknife(const Panel& panel, const Fit& fit, const JackknifeOptions& options) {
  const Call call(fit, options);
  require_slopes(fit, "the jackknife");
  return two_way_jackknife(fitted_part(panel, fit), fit, options.ar1);
}

Matrix confidence_intervals(const Jackknife& result, double alpha) {
  require_alpha(alpha);
  return intervals_about(result.params, to_eigen(jackknife_reach(result, alpha)));
}

Debiased debias(const Panel& panel, const Fit& fit, const DebiasOptions& options) {
  const Call call(fit, options);
  require_slopes(fit, "debias");
  return debias_slopes(fitted_part(panel, fit), fit, options);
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
  const Call call(fit, options);
  require_eup(fit, "by_dimension");
  const Panel used = fitted_part(panel, fit);
  const Model model = fitted_model(used, fit);
  summarize_fitted(used, model, fit);
  const bool plain = fit.error_type == ErrorType::iid && fit.inference_settings.dynamic_lags == 0;
  return fits_by_dimension(
      fit, largest_dimension(model, fit, options), [&](const EupOptions& each) {
        const Fit row = fit_eup(used, each);
        return plain ? row : with_inference(used, row, inference_options_of(fit));
      });
}

ByDimension by_dimension(const Moments& moments, const Fit& fit,
                         const ByDimensionOptions& options) {
  const Call call(fit, options);
  require_eup(fit, "by_dimension");
  if (fit.error_type != ErrorType::iid || fit.bias_corrected) {
    fail(
        "from moments or chunks, by_dimension has only iid standard errors; call it on a fit with "
        "error_type=1");
  }
  const Moments used = fitted_part(moments, fit);
  const MomentSource source(used, fitted_model(used, fit));
  return fits_by_dimension(
      fit, largest_dimension(source.model(), fit, options),
      [&](const EupOptions& each) { return fit_balanced_eup(source, each, fit.d_max); });
}

SerialCorrelation serial_correlation(const Panel& panel, const Fit& fit,
                                     const Execution& execution) {
  const Call call(fit, execution);
  require_eup(fit, "the serial correlation");
  return residual_correlation(unchanged_part(panel, fit), fit);
}

}  // namespace phtt
