/// Factorisations of small matrices. Kept behind functions, as Eigen's are slow to compile.
#pragma once

#include <optional>

#include "linalg/dense.hpp"

namespace phtt::core {

/// A = L L', stopped at the first pivot that is not above `floor`.
class Cholesky {
 public:
  explicit Cholesky(In matrix, double floor = 0);

  /// The first column that depends on those before it, if any.
  std::optional<Index> dependent() const { return dependent_; }
  /// L^-1 right, and A^-1 right.
  Mat half_solve(In right) const;
  Mat solve(In right) const;

 private:
  Mat upper_;
  std::optional<Index> dependent_;
};

/// The inverse of a positive semidefinite matrix, with its eigenvalues raised to `floor`.
Mat floored_inverse(In matrix, double floor);

/// An orthonormal basis of what `columns` add to the span of the orthonormal `basis`.
/// Columns that add less than `tolerance` of their length are left out.
Mat new_directions(In basis, In columns, double tolerance);

/// Gram-Schmidt. A column that depends on those before it is replaced by an arbitrary one.
Mat orthonormalize(In columns);

/// All eigenvectors of a tridiagonal matrix by the QR algorithm, the largest eigenvalue's first.
Mat tridiagonal_vectors(const Vec& diagonal, const Vec& off);

/// `columns` less their projection on the orthonormal `basis`.
Mat project_off(In basis, In columns);

}  // namespace phtt::core
