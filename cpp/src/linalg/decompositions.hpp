/// Factorisations of small matrices, and orthonormal bases.
#pragma once

#include <optional>

#include "linalg/dense.hpp"

namespace phtt::core {

/// The Cholesky factorisation A = L L' of a symmetric matrix, of which the upper triangle is read.
///
/// If A = X' X, pivot j is the sum of squared residuals of column j of X on the columns before it.
/// The factorisation stops at the first pivot that is not above `floor`.
class Cholesky {
 public:
  explicit Cholesky(In matrix, double floor = 0);

  /// The column at which it stopped, which is collinear with those before it. The solves below
  /// are valid only if there is none.
  std::optional<Index> dependent() const { return dependent_; }
  /// L
  Mat lower() const { return lower_.triangularView<Eigen::Lower>(); }
  /// L^-1 right
  Mat half_solve(In right) const;
  /// A^-1 right
  Mat solve(In right) const;

 private:
  Mat lower_;  ///< L, in the lower triangle.
  std::optional<Index> dependent_;
};

/// For a matrix X' X: as many columns of X as are independent, in ascending order. A column counts
/// if it keeps more than the share `floor` of its entry of `scales`, given the others.
Positions independent_columns(In matrix, const Vec& scales, double floor);

/// The inverse of a positive semidefinite matrix. If a Cholesky pivot is not above `floor`, the
/// eigenvalues below `floor` are first raised to it, so a singular matrix has a finite result.
Mat floored_inverse(In matrix, double floor);

/// The least squares coefficients of each of `columns` on a `basis` that is far from collinear. A
/// column of zeros gets the coefficient zero.
Mat coefficients_on(In basis, In columns);

/// An orthonormal basis of what `columns` add to the span of the orthonormal `basis`.
/// A column is left out if its residual is no longer than `tolerance` times its own length.
Mat new_directions(In basis, In columns, double tolerance);

/// Makes the columns orthonormal by Gram-Schmidt. A column that is collinear with those before it
/// is replaced by a seeded random one, so the result has full rank.
Mat orthonormalize(In columns);

/// Makes the columns of `left` orthonormal and those of `right` orthogonal, largest first, without
/// changing the product left * right'.
void to_principal_axes(Mat& left, Mat& right);

/// The sign of the entry of largest magnitude. In a tie up to rounding, the first one counts.
double leading_sign(const Eigen::Ref<const Vec>& column);

/// (I - basis basis') columns: the residuals of `columns` on the orthonormal `basis`.
Mat project_off(In basis, In columns);

}  // namespace phtt::core
