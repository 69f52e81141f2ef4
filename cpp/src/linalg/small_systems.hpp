/// The normal equations of many small regressions, such as one for each unit's loadings.
///
/// Each row holds one system, so that the processor solves several with each instruction.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

/// Column a (a + 1) / 2 + b is the elementwise product of the columns a and b, for b <= a.
/// For a row w of weights, w times the result is the lower triangle of X' diag(w) X, X = `columns`.
Mat pair_products(In columns);

/// The number of entries in one triangle of a size x size matrix, with its diagonal.
inline Index pair_count(Index size) { return size * (size + 1) / 2; }

/// The column of pair_products that holds the entry (a, b).
inline Index pair_at(Index a, Index b) { return a < b ? pair_count(b) + a : pair_count(a) + b; }

/// One row in the order of pair_products, as a full matrix.
Mat unpack_pairs(const Vec& packed, Index size);

/// Each row of the result times a packed symmetric A is x' A x, for that row x of `columns`.
Mat quadratic_terms(In columns);

class SmallSystems {
 public:
  /// What a pivot is compared with to detect collinearity. `common` is the system's largest
  /// diagonal entry, for regressors on one scale. `own` is the pivot's own diagonal entry.
  enum class Scale { common, own };

  /// A pivot below this share of its scale counts as collinear. Its rounding error is about 1e-16
  /// of that scale, so at most five of its digits would be correct.
  static constexpr double kLeastPivot = 1e-11;

  SmallSystems() = default;
  /// Each row of `packed` is a size x size positive semidefinite matrix, in the order of
  /// pair_products. A regressor that is collinear with those before it gets the coefficient zero.
  SmallSystems(Mat packed, Index size, Scale scale, double least_pivot = kLeastPivot);

  /// Each row of `right` is one system's right-hand side, and is overwritten with its solution.
  void solve(Out right) const;

  /// Whether system i has lost a regressor.
  bool is_singular(Index i) const;

  /// The inverses, packed as the matrices were.
  Mat inverses() const;

 private:
  Index size_ = 0;
  Mat factors_;  ///< For A = L D L': L below the diagonal and 1 / D on it, packed as A was.
};

}  // namespace phtt::core
