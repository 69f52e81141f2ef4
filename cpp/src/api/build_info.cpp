// The version and compiler of this build, and the threads that it would use.

#include "linalg/dense.hpp"
#include "phtt/detail.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt {

BuildInfo build_info() {
  return {PHTT_VERSION, core::kernel().instruction_set,
          core::text(EIGEN_WORLD_VERSION, '.', EIGEN_MAJOR_VERSION, '.', EIGEN_MINOR_VERSION),
          PHTT_COMPILER};
}

Index detail::default_threads() { return core::default_threads(); }

}  // namespace phtt
