// The version and compiler of this build, and its tables of estimators, error types and criteria.

#include "api/call.hpp"
#include "criteria/criterion_table.hpp"
#include "estimate/estimator_table.hpp"
#include "inference/error_type_table.hpp"
#include "linalg/dense.hpp"
#include "support/cores.hpp"
#include "support/errors.hpp"

namespace phtt {

using namespace core;

BuildInfo build_info() {
  return {PHTT_VERSION, kernel().instruction_set,
          core::text(EIGEN_WORLD_VERSION, '.', EIGEN_MAJOR_VERSION, '.', EIGEN_MINOR_VERSION),
          PHTT_COMPILER};
}

detail::Tables detail::tables() {
  return {{kEstimators.begin(), kEstimators.end()},
          {kErrorTypes.begin(), kErrorTypes.end()},
          {kCriteria.begin(), kCriteria.end()}};
}

Index detail::default_threads() { return core::default_threads(); }

}  // namespace phtt
