#include "inference/sandwich.hpp"

#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"

namespace phtt::core {

namespace {

/// Keeps A^-1 finite if the factors absorb a regressor. It is the size of rounding error there.
constexpr double kLeastInformation = 1e-15;
/// A variance that is negative by less than this share of the iid variance is put down to rounding.
constexpr double kNegativeVarianceShare = 1e-8;

/// A^-1, from the products of the `slopes` columns Z_p and, if one follows, a column of ones.
Mat bread_of(Mat information, Index slopes) {
  if (information.rows() > slopes) {
    information.row(slopes).head(slopes).setZero();
    information.col(slopes).head(slopes).setZero();
  }
  return floored_inverse(information, kLeastInformation);
}

}  // namespace

Sandwich::Sandwich(const Estimate& given, const Coordinates& coordinates, Refit refit)
    : given_(given),
      coordinates_(coordinates),
      refit_(std::move(refit)),
      slopes_(coordinates.working_of(given.uncorrected.params, given.joint_intercept)) {
  if (!given.bias_corrected) return;
  undone_ = refit_(given, slopes_);
  undone_->params = given.uncorrected.params;
  undone_->bias_corrected = false;
}

Inference Sandwich::finish(SandwichTerms terms, ErrorType type, Warnings warnings) const {
  const Index count = slopes_.size();
  const Mat bread = bread_of(std::move(terms.information), count);
  Inference found{given_.iid_cov(), undone_, std::move(warnings)};
  if (!terms.bias.isZero(0)) {
    found.moved =
        refit_(estimate(), slopes_ + product(bread.topLeftCorner(count, count), terms.bias));
    found.moved->bias_corrected = true;
  }
  if (type == ErrorType::iid) return found;
  found.cov =
      std::pow(coordinates_.scale(), 2) * coordinates_.covariance(sandwich(bread, terms.meat));
  const Vec rounding =
      (kNegativeVarianceShare * given_.uncorrected.sigma2 + coordinates_.rounding_ss()) *
      given_.uncorrected.unscaled_cov.diagonal();
  if (((found.cov.diagonal() + rounding).array() < 0).any()) {
    fail(
        "these kernel_weights give a negative variance; use weights that fall smoothly to zero, as "
        "the default ones do");
  }
  return found;
}

}  // namespace phtt::core
