/// doctest, taught to show the values of vectors in a failed check, and the sweeps' length.
#pragma once

#include <doctest/doctest.h>

#include <cstdint>
#include <cstdlib>
#include <ostream>
#include <string>
#include <vector>

namespace check {

/// The number of seeds for a sweep. PHTT_SHORT_SWEEPS leaves a quarter, for slow surroundings.
inline std::uint64_t seeds(std::uint64_t count) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe)
  return std::getenv("PHTT_SHORT_SWEEPS") == nullptr ? count : count / 4;
}

}  // namespace check

template <class Value>
struct doctest::StringMaker<std::vector<Value>> {
  static String convert(const std::vector<Value>& values) {
    String text;
    for (const Value& value : values) text += (text.size() == 0 ? "" : ", ") + toString(value);
    return "[" + text + "]";
  }
};
