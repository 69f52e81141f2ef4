/// The d leading eigenvectors of a matrix of cross products, as one unit after another is left out.
///
/// The matrix is A(w), the sum of w_a w_b B_ab over pairs of variables, less the unit's part. One
/// unit changes it little, so it is nearly diagonal in the eigenbasis of the full sample. There the
/// leading space is spanned by X = [I; P] with a small P, and Jacobi's iteration finds the P that
/// solves A X = X M (Stewart and Sun 1990, section V.2). If it does not settle, or its result is
/// not provably the leading space, the whole eigenproblem is solved.
#pragma once

#include <optional>

#include "linalg/dense.hpp"

namespace phtt::core {

class LeftOutVectors {
 public:
  /// `stacked` has the blocks B_ab, and must outlive this. Rows and columns of the matrix are
  /// multiplied by `scale`. `weights` is the full sample's w, and `units` the number of calls that
  /// will follow. `tolerance` is the error allowed in the vectors.
  LeftOutVectors(const Mat& stacked, Vec scale, const Vec& weights, Index d, Index units,
                 double tolerance);

  /// An orthonormal basis of the leading space of A(weights) - series series'.
  Mat without_series(const Vec& weights, const Vec& series) const;
  /// The same for A(weights) with one row and its column set to zero.
  Mat without_row(const Vec& weights, Index row) const;

 private:
  Mat combined(const Vec& weights) const;
  Mat scaled(const Mat& matrix) const;
  /// The leading vectors of the scaled `matrix`, by the direct method.
  Mat solve(const Mat& matrix) const;

  /// A(weights) in the eigenbasis, less the full sample's eigenvalues. `pairs` is pairs_ for all of
  /// it, or edges_ for its first d columns.
  Mat change(const Mat& pairs, const Vec& weights) const;
  /// The leading space of diag(values_) + change - left right', turned back from the eigenbasis.
  /// Subtracting left right' must not raise any eigenvalue. `corner` bounds the norm of the change
  /// past row and column d. If `change` has only d columns, that corner counts as error.
  std::optional<Mat> iterate(const Mat& change, double corner, In left, In right) const;
  std::optional<Mat> iterate_whole(const Mat& change, In left, In right) const;

  const Mat& stacked_;
  Vec scale_;
  Index d_;
  double tolerance_;
  /// The full sample's w_a w_b and eigenpairs.
  Vec products_;
  Vec values_;
  Mat basis_;
  /// B_ab + B_ba, or B_aa, in the eigenbasis, side by side in the order of pair_products. It is
  /// empty if the iteration is not used.
  Mat pairs_;
  Mat edges_;    ///< The first d columns of each,
  Vec corners_;  ///< and the norm of what lies past row and column d.
};

}  // namespace phtt::core
