/// The leading eigenpairs of a dense symmetric matrix.
///
/// Householder reflections give A = Q T Q' with T tridiagonal. Bisection and inverse iteration then
/// find only the pairs that are wanted (Golub and Van Loan 2013, sections 8.3.1, 8.4.1 and 8.2.2).
/// Unlike power iteration, this is no slower when eigenvalues are close, as with weak factors.
/// bench/linalg.cpp times it beside Eigen's solver, which can only find all pairs.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

class Eigensolver {
 public:
  Eigensolver() = default;
  /// `matrix` must hold both triangles.
  explicit Eigensolver(In matrix);

  /// The `count` largest eigenvalues, descending.
  Vec values(Index count) const;

  /// Orthonormal eigenvectors for the leading eigenvalues `values`.
  Mat vectors(const Vec& values) const;

  /// The term that the turning of eigenvectors adds to the Hessian of a sum of eigenvalues.
  ///
  /// Let (r_k, u_k) be the eigenpairs, and `values` the d leading r. The result is P x P, and entry
  /// (p, q) is the sum over l < d <= k of (u_k' b_pl)(u_k' b_ql) / (r_l - r_k), counting from 0.
  /// b_pl is column l P + p of `right`, and must be orthogonal to the d leading eigenvectors.
  Mat resolvent_sum(const Vec& values, In right) const;

 private:
  /// Overwrites `padded` with Q padded, or Q' padded. It has as many rows as `reflectors_`.
  void reflect(Mat& padded, bool transposed) const;

  Mat tridiagonal_vectors(const Vec& values) const;

  Index size_ = 0;
  /// Q is the product of the reflections I - v_k v_k'. Column k is v_k, padded with zeros to a
  /// whole number of vector registers.
  Mat reflectors_;
  /// T over `scale_`, so that its eigenvalues lie in [-1, 1]. The subdiagonal ends with a zero.
  Vec diagonal_;
  Vec subdiagonal_;
  double scale_ = 1;
};

}  // namespace phtt::core
