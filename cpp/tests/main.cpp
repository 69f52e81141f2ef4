#include <cstdio>
#include <exception>

#include "check.hpp"

int main() {
#if defined(__AVX2__) && defined(__GNUC__)
  if (!__builtin_cpu_supports("avx2")) return 77;
#endif
  int passed = 0;
  int failed = 0;
  for (const auto& [name, test] : check::all_tests()) {
    try {
      test();
      ++passed;
      continue;
    } catch (const std::exception& error) {
      std::printf("FAILED %s: %s\n", name, error.what());
    }
    ++failed;
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 ? 0 : 1;
}
