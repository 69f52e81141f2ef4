/// Threads, progress and cancellation for one public call.
///
/// The threads end with the call. So there is no global state, and a process may fork afterwards.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "phtt/runtime.hpp"
#include "support/function_ref.hpp"

namespace phtt::core {

/// OMP_NUM_THREADS if it is set. Otherwise the cores that the process may run on, but no more than
/// its container's CPU quota pays for.
Index default_threads();

/// The lowest CPU quota of the process's cgroup and its ancestors, in cores rounded up.
/// `membership` is a file like /proc/self/cgroup, and `mount` a folder like /sys/fs/cgroup.
std::optional<Index> cgroup_quota(const std::string& membership, const std::string& mount);

/// The threads of one Run.
class Team;

/// Every public function creates a Run first. Until it is destroyed, the functions below use its
/// number of threads and its progress callback. Without a Run, they use the calling thread alone.
class Run {
 public:
  explicit Run(const Execution& execution);
  ~Run();
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

 private:
  std::unique_ptr<Team> team_;
  /// Restored at the end, since one public function may be called from within another.
  Team* outer_team_;
  bool outer_in_task_;
};

/// Calls the progress callback, and throws Cancelled if it returns false or another task has
/// failed. Long loops call this so that the user can interrupt them.
void checkpoint();

/// Whether this is the thread that made the public call, on which alone callbacks may run.
bool on_calling_thread();

/// Records that `done` of the `total` steps of `stage` are finished, then calls checkpoint().
void report(const char* stage, Index done, Index total);

using Task = FunctionRef<void(Index)>;

/// Runs task(0) to task(count - 1). `work` estimates the multiply-adds of all tasks together, and
/// decides whether several threads are worth their cost. A parallel_for within a task of another
/// stays on that task's thread.
void parallel_for(Index count, double work, Task task);

/// As parallel_for, and reports the finished tasks under the name `stage`.
void parallel_stage(const char* stage, Index count, double work, Task task);

}  // namespace phtt::core
