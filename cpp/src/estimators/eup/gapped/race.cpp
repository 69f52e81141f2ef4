#include "estimators/eup/gapped/race.hpp"

#include <algorithm>
#include <utility>

#include "support/sorting.hpp"

namespace phtt::core {
namespace {

/// An SSR below this, where that of pooled OLS is 1, is an exact fit up to rounding.
constexpr double kExactFitSsr = 1e-24;

}  // namespace

double work_of_starts(const Model& model, Index starts) {
  constexpr Index kLargeCells = 100000;
  constexpr double kWorkPerStart = 5e6;
  return model.cells < kLargeCells ? kWorkPerStart * real(starts) : 0;
}

// The starts descend in groups, each of which knows only the minima of the groups before it. So the
// threads cannot change the result.
GappedSolution minimize(const GappedObjective& objective, const std::vector<GappedPoint>& starts,
                        const GappedSettings& settings, const std::vector<MoreStarts>& more) {
  constexpr Index kLargestGroup = 24;
  const Model& model = objective.source().model();
  // The second start ends sooner if it knows the first one's minimum. In a tiny panel that saves
  // little unless descents are long, and then they seldom agree.
  constexpr Index kTinyCells = 4000;
  const Index first_group = model.cells < kTinyCells ? 2 : 1;
  std::vector<GappedSolution> found;
  const auto keep = [&](GappedSolution end) {
    const auto same = std::find_if(found.begin(), found.end(), [&](const GappedSolution& other) {
      return is_at(other, end.slopes, end.ssr, 0, model.cells);
    });
    if (same == found.end()) {
      found.push_back(std::move(end));
    } else if (end.ssr < same->ssr && (has_converged(end) || !has_converged(*same))) {
      *same = std::move(end);
    }
    sort_stably(found,
                [](const GappedSolution& a, const GappedSolution& b) { return a.ssr < b.ssr; });
    for (std::size_t k = 1; k < found.size(); ++k) {
      found[k].rows = Mat();
      found[k].groups = nullptr;
    }
  };
  Index done = 0;
  const auto descend_from = [&](const std::vector<GappedPoint>& points) {
    for (Index first = 0; first < count_of(points);) {
      if (!found.empty() && found.front().ssr <= kExactFitSsr) break;  // Nothing can be lower.
      const Index most =
          work_of_starts(model, 1) > 0 ? std::clamp(3 * done, first_group, kLargestGroup) : 1;
      const Index count = std::min(most, count_of(points) - first);
      std::vector<std::optional<GappedSolution>> ends(count);
      parallel_for(count, work_of_starts(model, count), [&](Index k) {
        ends[k] = descend(objective, points[first + k], settings, found);
      });
      for (auto& end : ends) {
        if (end) keep(*std::move(end));
      }
      first += count;
      done += count;
    }
    found.front().minima =
        std::max<Index>(1, std::count_if(found.begin(), found.end(), has_converged));
    found.front().ends = count_of(found);
  };
  descend_from(starts);
  for (const MoreStarts& further : more) descend_from(further(found.front()));
  return std::move(found.front());
}

}  // namespace phtt::core
