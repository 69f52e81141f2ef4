#include <doctest/doctest.h>

int main(int argc, char** argv) {
#if !defined(PHTT_HAS_BASELINE) && defined(__GNUC__)
  constexpr int skipped = 77;  // As CMakeLists.txt tells ctest.
  if (!__builtin_cpu_supports("avx2")) return skipped;
#ifdef PHTT_HAS_AVX512
  if (!__builtin_cpu_supports("avx512vl")) return skipped;
#endif
#endif
  return doctest::Context(argc, argv).run();
}
