#include "resampling/replicates.hpp"

#include <algorithm>
#include <utility>

#include "panel/identification.hpp"

namespace phtt::core {

Replicates::Replicates(const char* stage, Index count, double work, std::function<bool(Index)> task)
    : task_(std::move(task)), outcomes_(count) {
  parallel_stage(stage, count, work * real(count), [this](Index k) {
    try {
      outcomes_[k] = task_(k) ? Outcome::converged : Outcome::unconverged;
    } catch (const InvalidInput&) {
      outcomes_[k] = Outcome::failed;
    }
  });
}

Positions Replicates::with(Outcome outcome) const {
  Positions found;
  for (Index k = 0; k < count_of(outcomes_); ++k) {
    if (outcomes_[k] == outcome) found.push_back(k);
  }
  return found;
}

void Replicates::rethrow(Index k) const {
  task_(k);
  fail("a refit failed");
}

std::string Replicates::why_failed(Index k) const {
  try {
    rethrow(k);
  } catch (const InvalidInput& error) {
    return error.what();
  }
}

std::vector<Positions> at_most_groups(const std::vector<Positions>& groups, Index most) {
  std::vector<Positions> merged(std::min(count_of(groups), most));
  for (Index g = 0; g < count_of(groups); ++g) {
    Positions& into = merged[g % most];
    into.insert(into.end(), groups[g].begin(), groups[g].end());
  }
  return merged;
}

void leave_each_out(const JackknifePlan& plan, const std::function<bool(Index)>& without,
                    Warnings& warnings) {
  const Index count = count_of(plan.groups);
  const Replicates refits(
      plan.side == Side::units ? "refits without units" : "refits without periods", count,
      plan.work, [&](Index g) {
        try {
          return without(g);
        } catch (const Unidentified& error) {
          fail("the slope of '", plan.sample.model.names[error.regressors().front() + 1],
               "' is not identified");
        }
      });
  if (const Positions failed = refits.with(Replicates::Outcome::failed); !failed.empty()) {
    fail("the jackknife cannot leave out ",
         named(plan.sample.panel, plan.side, plan.groups[failed.front()]), ", as then ",
         refits.why_failed(failed.front()), ". ", plan.if_failed);
  }
  if (const std::size_t stopped = refits.with(Replicates::Outcome::unconverged).size();
      stopped > 0) {
    warn(warnings, Code::refits_unsettled, stopped, " of the jackknife's ", count,
         " refits without ", noun_of(plan.side), "s did not converge, so its errors may be off; ",
         plan.if_unconverged);
  }
}

Vec row_deviations(const Mat& replicates) {
  const Vec means = replicates.rowwise().mean();
  return (replicates.colwise() - means).rowwise().norm() / std::sqrt(real(replicates.cols() - 1));
}

}  // namespace phtt::core
