/// Eigenpairs and shifted solves of a symmetric tridiagonal matrix.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

class Tridiagonal {
 public:
  Tridiagonal() = default;
  /// `off` holds the entries below the diagonal, and a final zero.
  Tridiagonal(Vec diagonal, Vec off);

  /// The `count` largest eigenvalues, descending.
  Vec leading_values(Index count) const;

  /// Orthonormal eigenvectors for the leading eigenvalues `values`.
  Mat vectors(const Vec& values) const;

  /// Overwrites `right` with (shift I - this)^-1 right. The shift may be an eigenvalue.
  void solve_shifted(double shift, Out right) const;

 private:
  template <int Group>
  void bracket(Index first, Vec& values) const;

  /// Both are divided by `norm_`, so the eigenvalues lie in [-1, 1].
  Vec diagonal_;
  Vec off_;
  double norm_ = 1;
};

}  // namespace phtt::core
