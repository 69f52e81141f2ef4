#include "linalg/dense.hpp"
#include "support/errors.hpp"

namespace phtt {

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

}  // namespace phtt
