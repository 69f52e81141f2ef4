/// Quasi-Newton descent on the objective of a panel with gaps, from several starts.
#pragma once

#include <functional>

#include "estimators/eup/gapped/gapped_objective.hpp"
#include "estimators/eup/search.hpp"

namespace phtt::core {

struct GappedSolution : Minimum {
  Mat columns;      ///< As in GappedPoint.
  Mat rows;         ///< As in Evaluation.
  Mat information;  ///< As in Preconditioner.

  Index ends = 1;  ///< The number of distinct points where starts ended, converged or not.

  GappedPoint point() const { return {slopes, columns}; }
};

struct GappedSettings {
  double tolerance = 0;
  Index max_iteration = 0;
  /// Whether a descent whose loadings run away may end once the slopes and SSR have settled.
  bool may_settle = true;
};

/// The work to give parallel_for with a task for each start. It is 0 for a large panel, whose
/// passes make better use of the threads.
double work_of_starts(const Model& model, Index starts);

using MoreStarts = std::function<std::vector<GappedPoint>(const GappedSolution& best)>;

/// The lowest of the minima that the starts lead to. Each of `more` in turn is called with the best
/// so far, and returns further starts.
GappedSolution minimize(const GappedObjective& objective, const std::vector<GappedPoint>& starts,
                        const GappedSettings& settings, const std::vector<MoreStarts>& more = {});

}  // namespace phtt::core
