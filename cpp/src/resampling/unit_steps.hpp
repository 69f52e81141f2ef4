/// Least squares refits without some units, by a few Newton steps from the fit.
///
/// Each unit's own coefficients are concentrated out. That leaves the slopes, and the factors and
/// effects of each period. All refits share the inverse of the fit's exact Hessian in those, and a
/// condensed copy of the units, from whose gradient they subtract that of the units left out.
#pragma once

#include <memory>
#include <optional>

#include "estimate/estimate.hpp"
#include "linalg/decompositions.hpp"
#include "panel/patterns.hpp"

namespace phtt::core {

/// What all units share. The matrices have a row for each of the estimate's kept periods.
struct SharedTerms {
  Vec slopes;
  Mat factors;
  Mat period_effects;
};

class UnitSteps {
 public:
  /// The estimate must be of least squares and have its data, whose weights may vary only between
  /// units. If `refits` full refits would be quicker, no steps are taken.
  UnitSteps(const Estimate& original, Index refits);

  /// `left_out` are positions among the kept units. The error that remains is about `tolerance`
  /// times the distance moved. Gives nothing if the steps do not settle, or if a period is left
  /// with too few cells. What only those units identify stays near its value in the fit.
  std::optional<SharedTerms> without(const Positions& left_out, double tolerance) const;

  /// Multiplies by the inverse Hessian.
  void apply(Vec& vector) const;

 private:
  /// Some units. Neighbours with the same weights share the cross products of their regressions.
  struct Block : UnitRows {
    explicit Block(UnitRows units);

    Mat distinct_weights;
    Positions weights_of_row;
  };
  struct Terms;
  struct Regressions;

  void load(const Estimate& original);
  /// A point holds the changes in the slopes, then the factors, then the changes in the effects.
  void set_terms(const Vec& point, Terms& terms) const;
  void regress(const Block& units, const Terms& terms, Regressions& out) const;
  /// Adds `sign` times -1/2 of the gradient of the units' SSR, and returns that SSR.
  double add_gradient(const Block& units, const Terms& terms, double sign, Vec& gradient,
                      Regressions& scratch) const;
  void add_hessian(const Block& of_one_pattern, const Terms& terms, Mat& hessian) const;
  void factorise(Mat hessian, const Mat& basis, Index refits);
  std::optional<Vec> descend(const Block& left_out, double tolerance) const;

  SharedTerms original_;
  Mat known_factors_;
  Mat removed_means_;  ///< Each period's mean of each regressor, which `units_` lack.
  /// Their values are the outcome less all but its factors' part, the regressors, and the known
  /// loadings.
  UnitRows units_;
  std::vector<Block> blocks_;  ///< The same units, condensed and cut to fit the cache.
  Vec spare_units_;            ///< How many each period may lose.
  Index cells_ = 0;

  Vec point_;
  Vec gradient_;
  double ssr_ = 0;
  /// Of the Hessian times `scales_` on both sides. It is null if no steps are taken.
  std::unique_ptr<Cholesky> cholesky_;
  Vec scales_;
  Mat inverse_hessian_;  ///< Only for many refits, as it is quicker to use but slower to make.
};

}  // namespace phtt::core
