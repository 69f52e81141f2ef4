// The version and compiler of this build, and its tables of estimators, error types and criteria.

#include "api/entries.hpp"
#include "criteria/criterion_table.hpp"
#include "estimate/estimator_table.hpp"
#include "inference/error_type_table.hpp"
#include "linalg/dense.hpp"
#include "support/cores.hpp"
#include "support/errors.hpp"

namespace phtt::core::entry {

BuildInfo build_info() {
#if defined(EIGEN_VECTORIZE_AVX2) && defined(EIGEN_VECTORIZE_FMA)
  const char* instruction_set = "avx2";
#else
  const char* instruction_set = "baseline";
#endif
  return {PHTT_VERSION, instruction_set,
          core::text(EIGEN_WORLD_VERSION, '.', EIGEN_MAJOR_VERSION, '.', EIGEN_MINOR_VERSION),
          PHTT_COMPILER};
}

detail::Tables tables() {
  return {{kEstimators.begin(), kEstimators.end()},
          {kErrorTypes.begin(), kErrorTypes.end()},
          {kCriteria.begin(), kCriteria.end()}};
}

Index default_threads() { return core::default_threads(); }

}  // namespace phtt::core::entry
