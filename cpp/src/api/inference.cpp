// Covariances, specification tests and the bootstrap.

#include "inference/bootstrap.hpp"
#include "inference/covariance.hpp"
#include "inference/factor_test.hpp"
#include "inference/hausman.hpp"
#include "results/validate.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt {

using namespace core;

namespace {

/// The limit on draws: far above any practical number, and low enough that counts cannot overflow.
constexpr Index kMostDraws = 1000000000;

void require_eup(const Fit& fit, const char* what) {
  require_estimator(fit, Estimator::eup, what);
  require_intact(fit, what);
}

}  // namespace

Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  const Run run(options);
  require_eup(fit, "inference");
  return with_inference(fitted_part(panel, fit), fit, options);
}

TestResult hausman_test(const Fit& first, const Fit& second, const TestOptions& options) {
  require_level(options.level);
  for (const Fit* fit : {&first, &second}) require_eup(*fit, "the Hausman test");
  return compare_by_hausman(first, second, options);
}

TestResult factor_test(const Panel& panel, const Fit& fit, const TestOptions& options) {
  const Run run(options);
  require_level(options.level);
  require_between("draws", options.draws, 1, kMostDraws);
  return test_for_factors(fitted_part(panel, fit), fit, options);
}

Bootstrap bootstrap(const Panel& panel, const Fit& fit, const BootstrapOptions& options) {
  const Run run(options);
  require_between("draws", options.draws, 2, kMostDraws);
  require_intact(fit, "the bootstrap");
  return bootstrap_units(fitted_part(panel, fit), fit, options);
}

Matrix percentile_intervals(const Bootstrap& result, double alpha) {
  return percentiles_of(result, alpha);
}

}  // namespace phtt
