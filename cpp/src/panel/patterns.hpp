/// Units that lack the same periods, and a few made-up units that can stand in for many of them.
#pragma once

#include "panel/side.hpp"

namespace phtt::core {

struct Pattern {
  Positions lacking;  ///< Periods.
  Positions units;
};

/// `present` is T x n, and positive in the cells that exist. Patterns follow their first units.
std::vector<Pattern> patterns_of(In present);

/// Units as rows.
struct UnitRows {
  Mat values;   ///< Any numbers that describe a unit, such as its variables, with zeros in gaps.
  Mat weights;  ///< One for each period: zero in a gap, and otherwise the same within a unit.

  UnitRows at(const Positions& units) const {
    return {rows_at(values, units), rows_at(weights, units)};
  }
};

/// Subtracts the mean of each unit (a row) or period over the `present` cells, and returns those.
Vec remove_means(Mat& values, const Mat& present, Side side);

/// Replaces the units of each large pattern by values.cols() + 1 rows with the same total weight,
/// means and cross products. A sum of squared residuals depends on the units only through those,
/// so least squares gives the same slopes, factors and period effects.
UnitRows condensed(const UnitRows& units);

}  // namespace phtt::core
