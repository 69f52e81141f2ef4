/// Regressions of units on the factors, or of periods on the loadings, each over its own cells.
#pragma once

#include "estimate/estimate.hpp"
#include "linalg/products.hpp"
#include "linalg/small_systems.hpp"

namespace phtt::core {

/// A prediction with more leverage than this is not pinned down by the data. In resampled fits of
/// real panels, this caught all whose loadings had run away, and few others.
inline constexpr double kExtremeLeverage = 50;

/// Sums of an orthonormal design's products are at most 1, and are singular below this.
inline constexpr double kSingularDesign = 1e-12;

/// Entry (i, t) is g_t' M_i^-1 g_t, for row i of the packed `inverses` and row t of `basis`. If M_i
/// sums g g' over a series' cells, that is its prediction's variance over the errors'.
inline Mat leverages(In inverses, In basis) { return outer(inverses, quadratic_terms(basis)); }

/// The inverses of packed sums of g g', where the g are rows of an orthonormal matrix. A singular
/// sum gives a very large inverse.
Mat leverage_inverses(Mat packed, Index size);

class SeriesRegressions {
 public:
  /// What a series gets if its cells do not determine its coefficients: NaN, or one of the
  /// solutions. The latter suits a basis whose columns have one scale.
  enum class IfSingular { undefined, any_solution };

  /// `weights` has a column for each series, with 0 in the cells that it lacks. No series uses a
  /// row in which the basis is NaN. The sum of squares has the penalty ridge |coefficients|^2.
  SeriesRegressions(Mat basis, Mat weights, IfSingular if_singular = IfSingular::undefined,
                    double ridge = 0);

  /// A row for each series. `values` is shaped like the weights, and read where they are not 0.
  Mat coefficients(In values) const;

  /// The fits in all cells, shaped like the weights.
  Mat fitted(In values) const { return outer(basis_, coefficients(values)); }

  /// The leverages at some values of the basis, with one row for each series.
  Mat leverages_at(In rows) const;

 private:
  Mat basis_;
  Mat known_;  ///< The basis, with zeros for NaN.
  Mat weights_;
  SmallSystems equations_;
  Positions undefined_;
};

/// `mean` plus the ridge regression of each column of `values`, less that mean, on the basis.
Mat fitted_paths(const Mat& basis, const Vec& mean, const Mat& values, const Mat& weights,
                 double ridge);
/// What a prior expects of each column's heterogeneity, once it has seen the values.
Mat posterior_paths(const UnitPrior& prior, const Mat& values, const Mat& weights);

}  // namespace phtt::core
