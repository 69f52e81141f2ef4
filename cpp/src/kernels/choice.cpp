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
  const char* const setting = std::getenv("PHTT_BASELINE");  // NOLINT(concurrency-mt-unsafe)
  const std::string_view forced = setting == nullptr ? "" : setting;
  return (forced.empty() || forced == "0") && can_run_avx2() ? avx2 : baseline;
}
#elif defined(PHTT_HAS_AVX2)
const Table& best_table() { return avx2; }
#else
const Table& best_table() { return baseline; }
#endif

}  // namespace phtt::core::kernels
