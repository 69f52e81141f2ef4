/// A copy of a panel's working variables, for a model with many regressors.
///
/// The cross products of all pairs of variables grow with the square of their number. A step needs
/// only W'W and the variables' products with its eigenvectors, which two passes over this copy
/// give.
#pragma once

#include "panel/balanced/within.hpp"

namespace phtt::core {

/// The regressors' products with W and with d orthonormal vectors u_l.
struct RegressorProducts {
  Mat with_w;      ///< Column l P + p of each half: X_p' W u_l, then W' X_p u_l.
  Mat image_gram;  ///< The sum over l of (X_p u_l)' (X_q u_l).
};

class StoredVariables {
 public:
  /// `constant` appends the constant to the variables.
  StoredVariables(const Within& data, const Coordinates& coordinates, bool constant);

  Index cols() const { return cols_; }
  const Mat& variable_gram() const { return variable_gram_; }
  /// The sum of V' V over the within variables V, each scaled to norm 1.
  const Mat& pooled_gram() const { return pooled_gram_; }

  /// W'W, where W is the first variables times `weights`.
  Mat gram_of(const Vec& weights) const;
  RegressorProducts regressor_products(const Vec& weights, const Mat& vectors) const;
  /// Entry (a, b) is <Z_a vectors, Z_b vectors>.
  Mat image_gram(const Mat& vectors) const;

 private:
  void load_combination(Block block, const Vec& weights, Mat& w) const;
  /// The first `count` variables times the vectors, side by side.
  void load_images(Block block, Index count, const Mat& vectors, Mat& images) const;

  Index cols_;
  Index variables_;
  Partition partition_;
  BlockStore store_;
  Mat variable_gram_;
  Mat pooled_gram_;
};

}  // namespace phtt::core
