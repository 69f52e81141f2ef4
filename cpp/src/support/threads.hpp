/// Threads, progress and cancellation for one public call.
///
/// The threads belong to the call and end with it. So there is no global state, and a process may
/// fork between calls.
#pragma once

#include <functional>
#include <memory>

#include "phtt/runtime.hpp"

namespace phtt::core {

class Team;

/// Every public function opens one. While it lives, the functions below use its settings.
class Run {
 public:
  explicit Run(const Execution& execution);
  ~Run();
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  Run(Run&&) = delete;
  Run& operator=(Run&&) = delete;

 private:
  std::unique_ptr<Team> team_;
  Team* outer_team_;
  bool outer_in_task_;
};

/// Lets the progress callback run, and throws Cancelled once it has refused.
void checkpoint();

/// Sets what the callback is told, then acts as a checkpoint.
void report(const char* stage, Index done, Index total);

/// Runs task(0) to task(count - 1), on several threads if `work` (multiply-adds in all) repays
/// them. Inside a task, it runs on that task's thread.
void parallel_for(Index count, double work, const std::function<void(Index)>& task);

/// As parallel_for, and reports the finished tasks under the name `stage`.
void parallel_stage(const char* stage, Index count, double work,
                    const std::function<void(Index)>& task);

}  // namespace phtt::core
