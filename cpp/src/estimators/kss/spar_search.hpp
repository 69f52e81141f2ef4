/// The search for spar on a panel with gaps or weights.
///
/// It finds the spar that minimises GCV when W is held at that spar's own fit, as the alternation
/// on a full panel does. Here each value of GCV costs a pass over the data. So the grid is scanned
/// only coarsely, to find the lowest valley, and the secant method then finds its floor.
#pragma once

#include "estimators/kss/slopes.hpp"
#include "panel/gapped/unit_splines.hpp"

namespace phtt::core {

/// `tolerance` is for ln spar. Without `fits_slopes`, the working slopes stay at zero.
GcvChoice search_gcv(UnitSplines& splines, double tolerance, bool fits_slopes);

}  // namespace phtt::core
