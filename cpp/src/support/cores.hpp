/// How many cores this process may use.
#pragma once

#include <optional>
#include <string>

#include "phtt/runtime.hpp"

namespace phtt::core {

/// OMP_NUM_THREADS if it is set. Otherwise the cores that the process may run on, but no more than
/// its container's CPU quota pays for.
Index default_threads();

/// The lowest CPU quota of the process's cgroup and its ancestors, in cores rounded up.
/// `membership` is a file like /proc/self/cgroup, and `mount` a folder like /sys/fs/cgroup.
std::optional<Index> cgroup_quota(const std::string& membership, const std::string& mount);

}  // namespace phtt::core
