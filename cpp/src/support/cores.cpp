#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <locale>
#include <thread>

#include "support/threads.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace phtt::core {
namespace {

/// Version 2 has "quota period" in cpu.max, and version 1 has a file for each. A group without a
/// limit has the quota "max" or -1.
std::optional<Index> quota_of_group(const std::string& folder, bool version_2) {
  std::ifstream quota_file(folder + (version_2 ? "/cpu.max" : "/cpu.cfs_quota_us"));
  std::ifstream period_file;
  if (!version_2) period_file.open(folder + "/cpu.cfs_period_us");
  quota_file.imbue(std::locale::classic());
  period_file.imbue(std::locale::classic());
  Index quota = 0;
  Index period = 0;
  quota_file >> quota;
  (version_2 ? quota_file : period_file) >> period;
  if (quota <= 0 || period <= 0) return std::nullopt;
  return (quota - 1) / period + 1;
}

Index allowed_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max<Index>(1, std::thread::hardware_concurrency());
}

}  // namespace

std::optional<Index> cgroup_quota(const std::string& membership, const std::string& mount) {
  std::optional<Index> lowest;
  std::ifstream lines(membership);
  for (std::string line; std::getline(lines, line);) {  // Each is "number:controllers:path".
    const std::size_t first = line.find(':');
    const std::size_t second = first == std::string::npos ? first : line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    const bool version_2 = controllers.empty();
    if (!version_2 && ("," + controllers + ",").find(",cpu,") == std::string::npos) continue;
    // A container may see its own group as the root, so every ancestor is tried.
    for (std::string path = line.substr(second + 1);; path.erase(path.rfind('/'))) {
      for (const std::string& hierarchy :
           {controllers, std::string(version_2 ? "unified" : "cpu")}) {
        std::string folder = mount;
        folder.append("/").append(hierarchy).append(path);
        const std::optional<Index> quota = quota_of_group(folder, version_2);
        if (quota) lowest = std::min(*quota, lowest.value_or(*quota));
      }
      if (path.find('/') == std::string::npos) break;
    }
  }
  return lowest;
}

Index default_threads() {
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {  // NOLINT(concurrency-mt-unsafe)
    const long count = std::strtol(text, nullptr, 10);
    if (count > 0) return count;
  }
  // Read once, as opening these files takes as long as a small fit.
  static const std::optional<Index> quota = cgroup_quota("/proc/self/cgroup", "/sys/fs/cgroup");
  const Index cores = allowed_cores();
  return std::min(cores, quota.value_or(cores));
}

}  // namespace phtt::core
