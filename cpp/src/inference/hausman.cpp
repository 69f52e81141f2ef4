#include "inference/hausman.hpp"

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "support/distributions.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// The difference of the covariances counts as singular below this, relative to the factor fit's
/// covariance. Its inverse would mostly amplify rounding error.
constexpr double kVarianceGapTolerance = 1e-10;

Index slope_count(const Fit& fit) { return count_of(fit.params) - (fit.intercept ? 1 : 0); }

void require_comparable(const Fit& within, const Fit& factors) {
  if (within.factor_dim != 0 || factors.factor_dim == 0 ||
      within.additive_effects == AdditiveEffects::none) {
    fail(
        "the Hausman test compares a fit with additive effects and factor_dim=0 with a fit that "
        "has factors; these have ",
        within.factor_dim, " and ", factors.factor_dim, " factors",
        within.additive_effects == AdditiveEffects::none ? ", and the first no additive effects"
                                                         : "");
  }
  if (within.internal.fingerprint != factors.internal.fingerprint ||
      slope_count(within) != slope_count(factors)) {
    fail(
        "the Hausman test needs two fits of the same data, with the same regressors in the same "
        "order");
  }
  if (slope_count(within) == 0) fail("the Hausman test compares slopes, so it needs a regressor");
  if (within.nobs != factors.nobs) {
    fail(
        "the Hausman test needs two fits of the same cells, but these dropped different units or "
        "periods; leave those out of the data");
  }
}

}  // namespace

TestResult compare_by_hausman(const Fit& first, const Fit& second, const TestOptions& options) {
  const bool in_order = first.factor_dim <= second.factor_dim;
  const Fit& within = in_order ? first : second;
  const Fit& factors = in_order ? second : first;
  require_comparable(within, factors);

  const Index p = slope_count(within);
  const auto inverse = [p](const Fit& fit) -> Mat {
    return to_eigen(fit.internal.uncorrected.unscaled_cov).bottomRightCorner(p, p);
  };
  // The difference of the two covariances must be positive definite. It is checked after
  // transforming the factor fit's to I, so that the regressors' units of measurement do not matter.
  const Cholesky metric(inverse(factors));
  const auto whiten = [&](const Mat& matrix) { return metric.half_solve(matrix); };
  const Cholesky variance_gap(
      metric.dependent() ? Mat(Mat::Zero(p, p))
                         : Mat(Mat::Identity(p, p) - whiten(whiten(inverse(within)).transpose())),
      kVarianceGapTolerance);
  if (variance_gap.dependent() || !(factors.internal.uncorrected.sigma2 > 0)) {
    fail(
        "the assumptions of the Hausman test are not met: the fit with factors is not the less "
        "precise of the two. The true number of factors is probably above ",
        factors.factor_dim, "; test for factors with the fit with additive effects alone");
  }
  const Vec difference = to_eigen(factors.internal.uncorrected.params).tail(p) -
                         to_eigen(within.internal.uncorrected.params).tail(p);

  TestResult result;
  result.statistic = variance_gap.half_solve(whiten(difference)).squaredNorm() /
                     factors.internal.uncorrected.sigma2;
  result.pvalue = chi_squared_tail(result.statistic, p);
  result.critical_value = chi_squared_critical_value(options.level, p);
  result.reject = result.statistic > result.critical_value;
  const Index equivalent_factors = within.additive_effects == AdditiveEffects::twoways ? 2 : 1;
  const bool too_few =
      factors.factor_dim < equivalent_factors && factors.additive_effects == AdditiveEffects::none;
  if (factors.factor_dim > equivalent_factors || too_few) {
    result.warnings.push_back(
        {Warning::Kind::inference,
         text("the Hausman test rejects too often with factor_dim=", factors.factor_dim,
              "; against these additive effects, use factor_dim=", equivalent_factors)});
  }
  return result;
}

}  // namespace phtt::core
