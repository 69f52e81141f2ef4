/// Newton's method on the Eup objective, from several starts.
#pragma once

#include <functional>

#include "estimators/eup/balanced/balanced_objective.hpp"

namespace phtt::core {

struct Solution : Minimum {
  double trace = 0;  ///< The trace of W'W, where W = Y - X b.
  Vec values;        ///< Its leading eigenvalues and eigenvectors, on the source's side.
  Mat vectors;
  Mat loadings;     ///< W times the eigenvectors, or empty if no pass has computed it.
  Mat information;  ///< <Z_p, Z_q>
};

using ChooseDimension = std::function<Index(double trace, const Vec& values)>;
using MoreSlopes = std::function<std::vector<Vec>(const Solution& best)>;

struct DescentSettings {
  double tolerance = 0;
  Index max_iteration = 0;
  Index cells = 0;
  /// If set, it gives the number of factors to go on with, from the best point of each step.
  ChooseDimension choose_dimension;
  /// Each in turn is called with the best minimum so far, and returns further starts.
  std::vector<MoreSlopes> more_starts;
};

/// Where a descent stopped, and what the criterion chooses at its minimum.
struct Verdict {
  Vec slopes;
  Index iterations = 0;
  std::optional<Index> chosen;  ///< Unset if the descent ended before the choice was safe.
};

/// Descends from `start` with d factors only until the rest of the way cannot change the choice.
Verdict descend_to_verdict(BalancedObjective& objective, const Vec& start, Index d,
                           const DescentSettings& settings, const ChooseDimension& choose);

/// The lowest of the minima that the starts lead to.
Solution minimize(BalancedObjective& objective, const std::vector<Vec>& starts, Index d,
                  const DescentSettings& settings);

/// Sets the factors and loadings, and gives the sum of squares in the outcome's units.
double set_solution(Estimate& estimate, const CrossProductSource& source, const Solution& solution);

/// The best factors for the given slopes, which are held fixed.
Solution solve_at(BalancedObjective& objective, const Vec& slopes, Index d, double tolerance);

}  // namespace phtt::core
