/// Quasi-Newton descent on the objective of a panel with gaps.
#pragma once

#include <optional>

#include "estimators/eup/gapped/gapped_objective.hpp"
#include "estimators/eup/search.hpp"
#include "panel/gapped/group_equations.hpp"

namespace phtt::core {

struct GappedSolution : Minimum {
  Mat columns;  ///< As in GappedPoint.
  Vec levels;
  Mat rows;             ///< As in Evaluation.
  Mat information;      ///< As in Preconditioner.
  SharedGroups groups;  ///< Those that the descent used last.

  Index ends = 1;  ///< The number of distinct points where starts ended, converged or not.

  GappedPoint point() const { return {slopes, columns, levels}; }
};

struct GappedSettings {
  double tolerance = 0;
  Index max_iteration = 0;
  /// Whether a descent whose loadings run away may end once the slopes and SSR have settled.
  bool may_settle = true;
};

inline bool has_converged(const GappedSolution& found) { return found.status == Status::converged; }

/// A slower descent is a sign of minima in the factors. Starts that differ only in their slopes
/// then often share one valley, so their agreement says little.
inline bool is_quick(const GappedSolution& found) {
  constexpr Index kQuickIterations = 8;
  return found.iterations <= kQuickIterations;
}

/// Whether a point has the minimum `found`, to about a tenth of a standard error. `gain` is the
/// fall in SSR that its next step predicts.
bool is_at(const GappedSolution& found, const Vec& slopes, double ssr, double gain, Index cells);

/// Descends to a minimum. Returns nothing if it converges to one that is already `known`, or if it
/// cannot beat the first, once that is slow or several are known.
std::optional<GappedSolution> descend(const GappedObjective& objective, const GappedPoint& start,
                                      const GappedSettings& settings,
                                      const std::vector<GappedSolution>& known);

}  // namespace phtt::core
