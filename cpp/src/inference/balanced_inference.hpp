/// Inference for Eup on a full panel, in one pass. The totals of separate sets of units add up.
#pragma once

#include "inference/meat.hpp"
#include "inference/sandwich.hpp"

namespace phtt::core {

class BalancedInference {
 public:
  /// A, Meat's sums, the bias terms that are sums over units, and the bands of E E'.
  using Totals = Sums<4>;

  /// A bias correction of the estimate is undone first. All arguments must outlive this.
  BalancedInference(const CrossProductSource& source, const Estimate& estimate,
                    const InferenceOptions& options);

  std::array<Shape, 4> shapes() const;

  /// The totals over `units`: all or some of the source's units, one a row. The options' cluster
  /// labels must refer to these units.
  Totals accumulate(const Within& units) const;

  /// The covariance and any bias correction, from the totals over all units.
  Inference finish(const Totals& totals) const;

 private:
  struct Scratch;
  void add_block(const Within& units, Block block, Totals& totals, Scratch& scratch) const;
  void add_unit_bias(Out bias, const Scratch& scratch) const;
  void add_dynamic_bias(Out bias, const Scratch& scratch) const;
  Vec period_bias(const Mat& bands) const;

  const CrossProductSource& source_;
  const InferenceOptions& options_;
  Meat meat_;
  Sandwich sandwich_;
  Mat basis_;            ///< U: the orthonormal factors. S = W U are the units' loadings.
  Mat projected_;        ///< An orthonormal basis of those and the known factors, for dynamic_lags.
  Mat inverse_squares_;  ///< (S'S)^-1
  Mat on_loadings_;      ///< X_p' S (S'S)^-1 for each regressor, side by side.
};

}  // namespace phtt::core
