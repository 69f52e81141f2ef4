/// Loops over vectors of `count` entries.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// x' y. Each addition waits for the one before it, so four sums run side by side.
inline double dot(const double* x, const double* y, Index count) {
  constexpr Index kSums = 4;
  Packet sums[kSums] = {};
  Index i = 0;
  for (; i + kSums * kWidth <= count; i += kSums * kWidth) {
    PHTT_UNROLLED for (Index s = 0; s < kSums; ++s)
      sums[s] += load(x + i + s * kWidth) * load(y + i + s * kWidth);
  }
  for_packets(count - i,
              [&](Index k, auto part) { sums[0] += part.load(x + i + k) * part.load(y + i + k); });
  return sum_entries((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/// y += scale x
inline void add_multiple(double* y, double scale, const double* x, Index count) {
  for_packets(count, [=](Index i, auto part) {
    part.store(y + i, part.load(y + i) + scale * part.load(x + i));
  });
}

/// The products of x and y, entry by entry. `out` may be either of them.
inline void multiply(double* out, const double* x, const double* y, Index count) {
  for_packets(
      count, [=](Index i, auto part) { part.store(out + i, part.load(x + i) * part.load(y + i)); });
}

/// The values where the tests are above zero, and 0 elsewhere. Null values are all 1.
inline void where_positive(double* out, const double* tests, const double* values, Index count) {
  for_packets(count, [=](Index i, auto part) {
    const Packet value = values != nullptr ? part.load(values + i) : broadcast(1);
    part.store(out + i, part.load(tests + i) > Packet{} ? value : Packet{});
  });
}

}  // namespace
}  // namespace phtt::core::kernels
