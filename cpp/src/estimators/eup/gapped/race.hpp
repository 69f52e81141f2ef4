/// The lowest minimum of a panel with gaps, from descents that race each other.
#pragma once

#include <functional>

#include "estimators/eup/gapped/quasi_newton.hpp"

namespace phtt::core {

/// The work to give parallel_for with a task for each start. It is 0 for a large panel, whose
/// passes make better use of the threads.
double work_of_starts(const Model& model, Index starts);

using MoreStarts = std::function<std::vector<GappedPoint>(const GappedSolution& best)>;

/// The lowest of the minima that the starts lead to. Each of `more` in turn is called with the best
/// so far, and returns further starts.
GappedSolution minimize(const GappedObjective& objective, const std::vector<GappedPoint>& starts,
                        const GappedSettings& settings, const std::vector<MoreStarts>& more = {});

}  // namespace phtt::core
