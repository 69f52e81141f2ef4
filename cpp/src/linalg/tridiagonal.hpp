/// Eigenpairs of a symmetric tridiagonal matrix T, and linear systems in shift I - T.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

class Tridiagonal {
 public:
  Tridiagonal() = default;
  /// `subdiagonal` holds the entries below the diagonal, and a final zero.
  Tridiagonal(Vec diagonal, Vec subdiagonal);

  /// The `count` largest eigenvalues, descending.
  Vec leading_values(Index count) const;

  /// Orthonormal eigenvectors for the leading eigenvalues `values`.
  Mat vectors(const Vec& values) const;

  /// Overwrites `right` with (shift I - T)^-1 right. The shift may be an eigenvalue.
  void solve_shifted(double shift, Out right) const;

 private:
  /// Both are divided by `scale_`, so the eigenvalues lie in [-1, 1].
  Vec diagonal_;
  Vec subdiagonal_;
  double scale_ = 1;
};

}  // namespace phtt::core
