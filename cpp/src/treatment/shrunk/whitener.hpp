/// The matrix R that removes a path's level and makes its errors white (docs/reference/methods.md).
///
/// R takes first differences, and then their errors of prediction from the past, as an ARMA(1, 1)
/// series. Those innovations obey a recursion, so R is applied in time linear in T. The innovations
/// are scaled so that R's part after the differences has determinant 1, whatever the shape. The
/// shapes' likelihoods can then be compared.
#pragma once

#include "linalg/dense.hpp"
#include "phtt/treatment.hpp"

namespace phtt::core {

/// Each function works on the rows of its argument.
class Whitener {
 public:
  Whitener(ErrorShape shape, Index periods);

  /// paths R', which has one column fewer.
  Mat whiten(In paths) const;
  /// whitened R
  Mat adjoint(In whitened) const;
  /// The paths with mean zero that `whiten` turns into these.
  Mat paths_of(In whitened) const;

 private:
  double ar_;
  Vec carried_;  ///< The coefficient of each innovation on the one before.
  Vec scales_;
};

}  // namespace phtt::core
