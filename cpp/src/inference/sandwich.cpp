#include "inference/sandwich.hpp"

#include <cmath>
#include <utility>

#include "estimate/estimate.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "support/errors.hpp"

namespace phtt::core {

namespace {

/// Keeps A^-1 finite if the factors absorb a regressor. In working coordinates, this is the size of
/// rounding error.
constexpr double kInformationFloor = 1e-15;
/// A variance that is negative by less than this share of the iid variance is put down to rounding.
constexpr double kNegativeVarianceShare = 1e-8;

/// A^-1, from the products of the `slopes` columns Z_p and, if one follows, a column of ones.
Mat bread_of(Mat information, Index slopes) {
  if (information.rows() > slopes) {
    information.row(slopes).head(slopes).setZero();
    information.col(slopes).head(slopes).setZero();
  }
  return floored_inverse(information, kInformationFloor);
}

void set_sandwich(Fit& fit, ErrorType type, const Coordinates& coordinates, const Mat& bread,
                  const Mat& meat) {
  const Mat iid = fit.internal.uncorrected.sigma2 * to_eigen(fit.internal.uncorrected.unscaled_cov);

  if (type == ErrorType::iid) {
    set_covariance(fit, iid);
    return;
  }
  const Mat covariance =
      std::pow(coordinates.scale(), 2) * coordinates.covariance(sandwich(bread, meat));
  const Vec rounding =
      (kNegativeVarianceShare * fit.internal.uncorrected.sigma2 + coordinates.rounding_ss()) *
      to_eigen(fit.internal.uncorrected.unscaled_cov).diagonal();
  if (((covariance.diagonal() + rounding).array() < 0).any()) {
    fail(
        "these kernel_weights give a negative variance; use weights that fall smoothly to zero, "
        "as the default ones do");
  }
  set_covariance(fit, covariance);
}

}  // namespace

Sandwich::Sandwich(Fit fit, const Coordinates& coordinates, Refit refit)
    : coordinates_(coordinates),
      refit_(std::move(refit)),
      slopes_(coordinates.working_of(fit.internal.uncorrected.params, fit.joint_intercept)),
      fit_(fit.bias_corrected ? refit_(std::move(fit), slopes_) : std::move(fit)) {
  fit_.params = fit_.internal.uncorrected.params;
  fit_.bias_corrected = false;
}

Fit Sandwich::finish(SandwichTerms terms, const InferenceOptions& options) const {
  const Index count = slopes_.size();
  const Mat bread = bread_of(std::move(terms.information), count);
  Fit fit = fit_;
  if (!terms.bias.isZero(0)) {
    fit = refit_(std::move(fit), slopes_ + product(bread.topLeftCorner(count, count), terms.bias));
    fit.bias_corrected = true;
  }
  set_sandwich(fit, options.error_type, coordinates_, bread, terms.meat);
  record_settings(fit, options);
  return fit;
}

void record_settings(Fit& fit, const InferenceOptions& options) {
  fit.error_type = options.error_type;
  fit.inference_settings = {options.kernel_weights, options.small_sample, options.dynamic_lags,
                            options.clusters};
}

}  // namespace phtt::core
