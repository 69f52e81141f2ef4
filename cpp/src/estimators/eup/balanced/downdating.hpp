/// Refits of a full panel without some of its units or periods, from its cross products.
///
/// Leaving out a part subtracts that part's products, so a refit never reads the whole panel.
#pragma once

#include "estimate/fitter.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {

class DowndatedFits {
 public:
  /// Whether this is quicker than refitting a copy. It is unless both sides are long.
  /// It takes only the effects on a constant.
  static bool is_quicker(const Model& model);

  /// `original` must outlive this, and its kept cells must be full.
  explicit DowndatedFits(const Estimate& original);

  /// The slopes without the elements `left_out` of `side`. Throws if one is not identified.
  Replicate without(Side side, const Positions& left_out) const;

 private:
  const Estimate& original_;
  BalancedSource source_;
  Mat values_;  ///< The working variables side by side, with the shorter side across.
  CrossProducts whole_;
};

}  // namespace phtt::core
