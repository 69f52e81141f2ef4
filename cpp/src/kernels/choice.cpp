// Chooses among the instruction sets that were built. CMake defines PHTT_HAS_... for each.

#include <cstdlib>
#include <string_view>

#include "kernels/kernels.hpp"

#if defined(PHTT_HAS_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace phtt::core::kernels {

#if defined(PHTT_HAS_AVX2) && defined(PHTT_HAS_BASELINE)
namespace {

bool is_switched_on(const char* variable) {
  const char* const setting = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe)
  const std::string_view value = setting == nullptr ? "" : setting;
  return !value.empty() && value != "0";
}

/// The processor must have AVX2 and FMA, and the operating system must save their registers.
bool can_run_avx2() {
#ifdef _MSC_VER
  constexpr int kFmaOsxsaveAvx = (1 << 12) | (1 << 27) | (1 << 28);
  constexpr int kSavesSseAndAvx = 6;  // Bits 1 and 2 of the XCR0 register.
  constexpr int kAvx2Bit = 1 << 5;    // In EBX of CPUID leaf 7.
  int registers[4];
  __cpuid(registers, 1);
  if ((registers[2] & kFmaOsxsaveAvx) != kFmaOsxsaveAvx ||
      (_xgetbv(0) & kSavesSseAndAvx) != kSavesSseAndAvx)
    return false;
  __cpuidex(registers, 7, 0);
  return (registers[1] & kAvx2Bit) != 0;
#else
  __builtin_cpu_init();  // The caller may be a static initialiser.
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");  // These check both.
#endif
}

}  // namespace

const Table& best_table() {
  if (is_switched_on("PHTT_BASELINE") || !can_run_avx2()) return baseline;
#ifdef PHTT_HAS_AVX512
  if (!is_switched_on("PHTT_NO_AVX512") && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    return avx512;
  }
#endif
  return avx2;
}
#elif defined(PHTT_HAS_AVX512)
const Table& best_table() { return avx512; }
#elif defined(PHTT_HAS_AVX2)
const Table& best_table() { return avx2; }
#else
const Table& best_table() { return baseline; }
#endif

}  // namespace phtt::core::kernels
