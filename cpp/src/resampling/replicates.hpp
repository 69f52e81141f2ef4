/// The one loop over refits that may fail, and the jackknife that is built on it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "estimate/fitter.hpp"

namespace phtt::core {

/// Runs tasks on the call's threads. A task fails by throwing InvalidInput, which stops no other.
class Replicates {
 public:
  enum class Outcome : char { converged, unconverged, failed };

  /// Runs task(0) to task(count - 1). A task keeps its own result, and returns whether its fit
  /// converged. It must do the same if it is called again. `work` is that of one task.
  Replicates(const char* stage, Index count, double work, std::function<bool(Index)> task);

  Positions with(Outcome outcome) const;

  /// Throws the error of a task that failed. The task is run again, on the calling thread, where
  /// its message gets the caller's labels.
  [[noreturn]] void rethrow(Index k) const;

  /// The message of that error.
  std::string why_failed(Index k) const;

 private:
  std::function<bool(Index)> task_;
  std::vector<Outcome> outcomes_;
};

/// Deals the groups out in turn, so that there are at most `most`.
std::vector<Positions> at_most_groups(const std::vector<Positions>& groups, Index most);

/// The standard deviation of each row.
Vec row_deviations(const Mat& replicates);

struct JackknifePlan {
  const Sample& sample;  ///< Its labels and names go into the messages.
  Side side;
  std::vector<Positions> groups;  ///< Of the sample's elements, to leave out in turn.
  double work;                    ///< Of one refit.
  std::string if_failed;          ///< The remedies that the messages give.
  const char* if_unconverged;
};

/// Calls without(g) for each of the plan's groups, as a task of Replicates. Throws if any fails.
void leave_each_out(const JackknifePlan& plan, const std::function<bool(Index)>& without,
                    Warnings& warnings);

}  // namespace phtt::core
