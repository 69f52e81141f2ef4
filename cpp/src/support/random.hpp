/// Seeded random numbers that are the same on every platform, which those of <random> are not.
#pragma once

#include <cstdint>

#include "phtt/runtime.hpp"

namespace phtt::core {

/// SplitMix64 (Steele, Lea and Flood 2014), with its published constants. Each (seed, stream) has
/// its own sequence. Give each task a stream, and its draws do not depend on which thread runs it.
class Random {
 public:
  explicit Random(std::uint64_t seed, Index stream = 0)
      : state_(mix(mix(seed + kStep) + static_cast<std::uint64_t>(stream))) {}

  /// 64 random bits.
  std::uint64_t bits() { return mix(state_ += kStep); }
  /// Uniform on [0, 1), from the top 53 bits, which is as many as a double holds.
  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }
  /// Uniform on [-1, 1).
  double symmetric() { return 2 * uniform() - 1; }
  /// Uniform on 0, ..., count - 1.
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }

 private:
  static constexpr std::uint64_t kStep = 0x9E3779B97F4A7C15U;

  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31U);
  }

  std::uint64_t state_;
};

}  // namespace phtt::core
