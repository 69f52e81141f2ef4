/// The leading eigenpairs of a dense symmetric matrix.
///
/// A = Q T Q' with T tridiagonal, then bisection and inverse iteration for the pairs that are
/// wanted. That needs no gap in the spectrum, and costs a tenth of a full decomposition.
#pragma once

#include "linalg/tridiagonal.hpp"

namespace phtt::core {

class Eigensolver {
 public:
  Eigensolver() = default;
  /// `matrix` must hold both triangles.
  explicit Eigensolver(In matrix);

  /// The `count` largest eigenvalues, descending.
  Vec values(Index count) const { return reduced_.leading_values(count); }

  /// Orthonormal eigenvectors for the leading eigenvalues `values`.
  Mat vectors(const Vec& values) const;

  /// Entry (p, q) is the sum over l <= d < k of (u_k' b_pl)(u_k' b_ql) / (r_l - r_k), for the
  /// eigenpairs (r, u), of which `values` are the d leading. b_pl is column l P + p of `right`,
  /// and must be orthogonal to the d leading eigenvectors.
  Mat resolvent_sum(const Vec& values, In right) const;

 private:
  /// Multiplies by Q, or by Q'. `padded` has as many rows as `reflectors_`.
  void reflect(Mat& padded, bool transposed) const;

  Index size_ = 0;
  Mat reflectors_;  ///< Column k is v_k, and Q is the product of the I - v_k v_k'.
  Tridiagonal reduced_;
};

}  // namespace phtt::core
