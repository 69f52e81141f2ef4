/// An approximate inverse of M = sum_i A_i, the matrix of the time effects in the first step of
/// KSS.
///
/// theta' M theta is what the units' own splines leave of a series theta. One spline for all units
/// leaves nearly as much, if it has each period's total weight, and in each step the summed
/// stiffness of the units whose spells cover it. Its inverse takes O(T).
#pragma once

#include "panel/gapped/cells.hpp"

namespace phtt::core {

/// A spline fits fewer cells exactly.
inline constexpr Index kLeastCellsToSmooth = 3;

class PooledSpline {
 public:
  /// A unit with enough cells to be smoothed.
  struct Spell {
    Index first = 0;
    Index last = 0;
    double size = 1;    ///< u_i
    double weight = 0;  ///< Of all its cells.
  };

  PooledSpline() = default;
  /// `weights` holds these units' total in each period.
  PooledSpline(Vec knots, std::vector<Spell> spells, const Vec& weights);

  void set_spar(double spar);
  /// Each column is a series. Straight lines, which M does not see, are left out.
  Mat solve(In right) const;

 private:
  Vec knots_;
  std::vector<Spell> spells_;
  Vec noise_;
  Mat lines_;
  Vec softness_;  ///< Of the step before each knot.
};

}  // namespace phtt::core
