#include "inference/specification.hpp"
#include "linalg/decompositions.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// The difference of the covariances counts as singular below this, relative to the factor fit's
/// covariance. Its inverse would mostly amplify rounding error.
constexpr double kVarianceGapTolerance = 1e-10;

void require_comparable(const Estimate& within, const Estimate& factors) {
  if (within.dimension() != 0 || factors.dimension() == 0 || !within.model.additive()) {
    fail(
        "the Hausman test compares a fit with additive effects and factor_dim=0 with a fit that "
        "has factors; these have ",
        within.dimension(), " and ", factors.dimension(), " factors",
        !within.model.additive() ? ", and the first no additive effects" : "");
  }
  if (within.fingerprint != factors.fingerprint ||
      within.model.regressors() != factors.model.regressors()) {
    fail(
        "the Hausman test needs two fits of the same data, with the same regressors in the same "
        "order");
  }
  if (within.model.regressors() == 0)
    fail("the Hausman test compares slopes, so it needs a regressor");
  if (within.model.cells != factors.model.cells) {
    fail(
        "the Hausman test needs two fits of the same cells, but these dropped different units or "
        "periods; leave those out of the data");
  }
}

}  // namespace

TestResult compare_by_hausman(const Estimate& first, const Estimate& second,
                              const TestOptions& options) {
  const bool in_order = first.dimension() <= second.dimension();
  const Estimate& within = in_order ? first : second;
  const Estimate& factors = in_order ? second : first;
  require_comparable(within, factors);

  const Index p = within.model.regressors();
  const auto inverse = [p](const Estimate& fit) -> Mat {
    return fit.uncorrected.unscaled_cov.bottomRightCorner(p, p);
  };
  // The difference of the two covariances must be positive definite. It is checked after
  // transforming the factor fit's to I, so that the regressors' units of measurement do not matter.
  const Cholesky metric(inverse(factors));
  const auto whiten = [&](const Mat& matrix) { return metric.half_solve(matrix); };
  const Cholesky variance_gap(
      metric.dependent() ? Mat(Mat::Zero(p, p))
                         : Mat(Mat::Identity(p, p) - whiten(whiten(inverse(within)).transpose())),
      kVarianceGapTolerance);
  if (variance_gap.dependent() || !(factors.uncorrected.sigma2 > 0)) {
    fail(
        "the assumptions of the Hausman test are not met: the fit with factors is not the less "
        "precise of the two. The true number of factors is probably above ",
        factors.dimension(), "; test for factors with the fit with additive effects alone");
  }
  const Vec difference = factors.uncorrected_slopes() - within.uncorrected_slopes();

  TestResult result;
  result.statistic =
      variance_gap.half_solve(whiten(difference)).squaredNorm() / factors.uncorrected.sigma2;
  result.pvalue = chi_squared_tail(result.statistic, p);
  result.critical_value = chi_squared_critical_value(options.level, p);
  result.reject = result.statistic > result.critical_value;
  const Index equivalent_factors = (within.model.has_effects(Side::units) ? 1 : 0) +
                                   (within.model.has_effects(Side::periods) ? 1 : 0);
  const bool too_few = factors.dimension() < equivalent_factors && !factors.model.additive();
  if (factors.dimension() > equivalent_factors || too_few) {
    warn(result.warnings, Code::test_unreliable,
         "the Hausman test rejects too often with factor_dim=", factors.dimension(),
         "; against these additive effects, use factor_dim=", equivalent_factors);
  }
  return result;
}

}  // namespace phtt::core
