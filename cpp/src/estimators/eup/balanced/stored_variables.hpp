/// A copy of a panel's working variables, for a model with many regressors.
///
/// The cross products of all pairs of variables grow with the square of their number, and soon take
/// more memory than the data. A step needs only their products with W and with the factors, which
/// one pass over this copy gives.
#pragma once

#include "panel/balanced/within.hpp"

namespace phtt::core {

class StoredVariables {
 public:
  /// `constant` appends the constant to the variables.
  StoredVariables(const Within& data, const Coordinates& coordinates, bool constant);

  Index cols() const { return cols_; }

  /// Z_a' W for each variable, one above the other. W is the first variables times `weights`.
  Mat times_combination(const Vec& weights) const;
  /// Entry (a, b) is <Z_a vectors, Z_b vectors>.
  Mat projected_gram(const Mat& vectors) const;
  Mat variable_gram() const;
  /// The sum of W_k' W_k, where W_k is the first variables times column k of `mixes`.
  Mat sum_of_grams(const Mat& mixes) const;

 private:
  Index cols_;
  Index variables_;
  Partition partition_;
  BlockStore store_;
};

}  // namespace phtt::core
