/// Errors, threads and progress.
#pragma once

#include <cstddef>
#include <functional>
#include <stdexcept>
#include <string>

#if defined(PHTT_SHARED) && defined(_WIN32)
#ifdef PHTT_BUILDING
#define PHTT_API __declspec(dllexport)
#else
#define PHTT_API __declspec(dllimport)
#endif
#elif defined(PHTT_SHARED)
#define PHTT_API __attribute__((visibility("default")))
#else
#define PHTT_API
#endif

namespace phtt {

using Index = std::ptrdiff_t;

/// The data or an option cannot be used. The message names the cause and the remedy.
class PHTT_API InvalidInput : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// The progress callback returned false.
class PHTT_API Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("cancelled by the progress callback") {}
};

struct Progress {
  const char* stage = "";  ///< What is being counted, such as "iterations" or "draws".
  Index done = 0;
  Index total = 0;  ///< An upper bound, or 0 if none is known.
};

/// How a call runs. Results do not depend on it.
struct Execution {
  /// 0 takes OMP_NUM_THREADS if that is set, else every core that the process may use.
  Index n_threads = 0;
  /// Called often, and only on the calling thread. Return false to cancel.
  std::function<bool(const Progress&)> progress;
};

struct BuildInfo {
  std::string version;
  std::string instruction_set;
  std::string eigen;
  std::string compiler;
};

PHTT_API BuildInfo build_info();

}  // namespace phtt
