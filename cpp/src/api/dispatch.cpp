// The public functions. Each validates the fits that it is given, and calls the build of the core
// that suits the processor. Nothing here uses an instruction that the first build lacks.

#include <cstdlib>
#include <string_view>

#include "api/entries.hpp"
#include "panel/moments/moment_sums.hpp"
#include "storage/valid_fit.hpp"

#if defined(PHTT_ALSO_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

#ifdef PHTT_ALSO_AVX2

namespace phtt::core_avx2::entry {
PHTT_ENTRIES(PHTT_DECLARE_ENTRY)
}  // namespace phtt::core_avx2::entry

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

/// Decided at the first call, so that a process never mixes the builds.
bool uses_avx2() {
  static const bool chosen = [] {
    const char* const setting = std::getenv("PHTT_BASELINE");  // NOLINT(concurrency-mt-unsafe)
    const std::string_view baseline = setting == nullptr ? "" : setting;
    return (baseline.empty() || baseline == "0") && can_run_avx2();
  }();
  return chosen;
}

}  // namespace

#define PHTT_CHOSEN(call) (uses_avx2() ? core_avx2::entry::call : core::entry::call)
#else
#define PHTT_CHOSEN(call) core::entry::call
#endif

namespace {

template <class Argument>
void validate(const Argument& /*argument*/) {}
void validate(const phtt::Fit& fit) { phtt::core::require_valid(fit); }

template <class... Arguments>
void validate_each(const Arguments&... arguments) {
  (validate(arguments), ...);
}

}  // namespace

// NOLINTBEGIN(bugprone-macro-parentheses)
#define PHTT_DEFINE_PUBLIC(scope, name, Result, parameters, arguments) \
  auto scope::name parameters->Result {                                \
    validate_each arguments;                                           \
    return PHTT_CHOSEN(name arguments);                                \
  }
// NOLINTEND(bugprone-macro-parentheses)

PHTT_ENTRIES(PHTT_DEFINE_PUBLIC)

phtt::Moments& phtt::Moments::operator+=(const Moments& other) {
  core::add_moments(*this, other);
  return *this;
}
