/// Many small positive semidefinite systems, one a row, solved together in vector registers.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

/// Column a (a + 1) / 2 + b is the elementwise product of the columns a and b, for b <= a.
/// Weights times this are the normal matrices of weighted regressions on `columns`.
Mat pair_products(In columns);

inline Index pair_count(Index size) { return size * (size + 1) / 2; }

class SmallSystems {
 public:
  /// What a pivot is measured against: the largest of the diagonal, or its own entry.
  enum class Scale { common, own };

  SmallSystems() = default;
  /// `packed` is laid out as pair_products is. An unknown whose pivot vanishes is set to zero.
  SmallSystems(Mat packed, Index size, Scale scale);

  /// Overwrites each row of `right` with its system's solution.
  void solve(Out right) const;

 private:
  Mat factors_;  ///< L of L D L' below the diagonal, and 1 / D on it.
};

}  // namespace phtt::core
