/// Refits of a full panel without some of its units or periods, from its cross products.
///
/// Leaving out a part subtracts that part's products, so a refit never reads the whole panel.
#pragma once

#include "panel/balanced/balanced_source.hpp"
#include "resampling/refitter.hpp"

namespace phtt::core {

class DowndatedFits {
 public:
  /// Whether this is quicker than refitting a copy. It is unless both sides are long.
  static bool is_quicker(const Model& model);

  /// Both must outlive this.
  DowndatedFits(const BalancedSource& source, const Fit& fit);

  /// The slopes without the elements `left_out` of `side`. Throws if one is not identified.
  Refitter::Refit without(Side side, const Positions& left_out) const;

 private:
  /// Applies the within transformation again, to the products of `rows` rows.
  void demean(CrossProducts& products, Index rows) const;

  const BalancedSource& source_;
  const Fit& fit_;
  Mat values_;  ///< The working variables side by side, with the shorter side across.
  CrossProducts whole_;
};

}  // namespace phtt::core
