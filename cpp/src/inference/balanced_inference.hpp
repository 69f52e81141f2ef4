/// Inference for Eup on a full panel: one pass over the units, whose sums add up.
#pragma once

#include "inference/meat.hpp"
#include "data/source.hpp"
#include "inference/sandwich.hpp"

namespace phtt::core {

class BalancedInference {
 public:
  /// A, Meat's sums, the bias terms that are sums over units, and the bands of E E'.
  using Totals = Sums<4>;

  /// `fit` may be corrected: its least squares estimate is used.
  BalancedInference(const CrossProductSource& source, const Fit& fit, const InferenceOptions& options);

  std::array<Shape, 4> shapes() const;

  /// `units` are the source's, or some of them, with the periods across. The clusters are theirs.
  Totals accumulate(const Within& units) const;

  /// From the totals of all units.
  Fit finish(const Totals& totals) const;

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
  Mat inverse_squares_;  ///< (S'S)^-1
  Mat on_loadings_;        ///< X_p' S (S'S)^-1 for each regressor, side by side.
};

}  // namespace phtt::core
