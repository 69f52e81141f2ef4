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
  for (; i + kWidth <= count; i += kWidth) sums[0] += load(x + i) * load(y + i);
  double sum = sum_entries((sums[0] + sums[1]) + (sums[2] + sums[3]));
  for (; i < count; ++i) sum += x[i] * y[i];
  return sum;
}

/// y += scale x
inline void add_multiple(double* y, double scale, const double* x, Index count) {
  for_packets(count, [=](Index i, auto zero) {
    using P = decltype(zero);
    store(y + i, load<P>(y + i) + scale * load<P>(x + i));
  });
}

/// The products of x and y, entry by entry. `out` may be either of them.
inline void multiply(double* out, const double* x, const double* y, Index count) {
  for_packets(count, [=](Index i, auto zero) {
    using P = decltype(zero);
    store(out + i, load<P>(x + i) * load<P>(y + i));
  });
}

/// The values where the tests are above zero, and 0 elsewhere. Null values are all 1.
inline void where_positive(double* out, const double* tests, const double* values, Index count) {
  for_packets(count, [=](Index i, auto zero) {
    using P = decltype(zero);
    const P value = values != nullptr ? load<P>(values + i) : broadcast<P>(1);
    store(out + i, load<P>(tests + i) > zero ? value : zero);
  });
}

}  // namespace
}  // namespace phtt::core::kernels
