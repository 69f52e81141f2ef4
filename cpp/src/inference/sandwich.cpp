#include "inference/sandwich.hpp"

#include <cmath>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "results/assemble.hpp"
#include "support/errors.hpp"

namespace phtt::core {

void require_intact(const Fit& fit, const char* what) {
  const Index size = count_of(fit.params);
  if (count_of(fit.internal.params) != size || !is_whole(fit.internal.unscaled_cov, size, size)) {
    fail(what, " needs a fit as the estimator returned it");
  }
}

void require_eup(const Fit& fit, const char* what) {
  if (fit.estimator != Estimator::eup) fail(what, " is for eup fits, not for those of kss");
  require_intact(fit, what);
}

Vec least_squares_slopes(const Fit& fit, const Coordinates& coordinates) {
  return coordinates.working_of(fit.internal.params, fit.joint_intercept);
}

Mat bread_of(Mat information, Index slopes) {
  if (information.rows() > slopes) {
    information.row(slopes).head(slopes).setZero();
    information.col(slopes).head(slopes).setZero();
  }
  return floored_inverse(information, 1e-15);
}

void set_sandwich(Fit& fit, ErrorType type, const Coordinates& coordinates, const Mat& bread,
                  const Mat& meat) {
  const Mat iid = fit.internal.sigma2 * to_eigen(fit.internal.unscaled_cov);
  fit.error_type = type;
  if (type == ErrorType::iid) {
    set_covariance(fit, iid);
    return;
  }
  const Mat covariance =
      std::pow(coordinates.scale(), 2) * coordinates.covariance(sandwich(bread, meat));
  const Vec rounding = (1e-8 * fit.internal.sigma2 + coordinates.rounding_ss()) *
                       to_eigen(fit.internal.unscaled_cov).diagonal();
  if (((covariance.diagonal() + rounding).array() < 0).any()) {
    fail(
        "these kernel_weights give a negative variance; use weights that fall smoothly to zero, "
        "as the default ones do");
  }
  set_covariance(fit, covariance);
}

}  // namespace phtt::core
