/// The loops of passes over a block of a panel's cells.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// Asks for a column that comes soon after column j to be brought into the cache. The processor
/// does that by itself only for long runs of memory.
inline void prefetch_ahead([[maybe_unused]] Source from, [[maybe_unused]] Index j,
                           [[maybe_unused]] Target shape) {
#ifdef __GNUC__
  constexpr Index kAhead = 2;
  constexpr Index kDoublesPerCacheLine = 8;
  if (j + kAhead >= shape.cols || from.across == shape.rows) return;
  for (Index i = 0; i < shape.rows; i += kDoublesPerCacheLine) {
    __builtin_prefetch(from.data + (j + kAhead) * from.across + i);
  }
#endif
}

/// out = from, which may have any strides.
inline void gather(Source from, Target out) {
  if (from.down == 1) {
    for (Index j = 0; j < out.cols; ++j) {
      prefetch_ahead(from, j, out);
      memcpy(out.data + j * out.across, from.data + j * from.across, sizeof(double) * out.rows);
    }
    return;
  }
  for_packets(out.rows, [=](Index i, auto zero) {
    for (Index j = 0; j < out.cols; ++j) {
      const double* column = from.data + i * from.down + j * from.across;
      double* __restrict to = out.data + i + j * out.across;
      for (Index k = 0; k < kWidthOf<decltype(zero)>; ++k) to[k] = column[k * from.down];
    }
  });
}

/// Totals the values less `origin`, and adds them to `row_sums` unless that is null.
///
/// The hash is a sum over cells, so they can be visited in any order. Each term adds a key for the
/// cell's position to the value's bits, and multiplies the two 32-bit halves, as in the NH hash.
/// Stored fits hold this hash, so it must not change.
inline Totals scan(const double* values, Index count, double origin, std::uint64_t key,
                   std::uint64_t step, double* row_sums) {
  Totals totals{0, 0, 0};
  for (Index i = 0; i < count; ++i, key += step) {
    std::uint64_t bits = 0;
    memcpy(&bits, values + i, sizeof bits);
    bits += key;
    totals.hash += (bits & 0xFFFFFFFFU) * (bits >> 32U) + bits;
  }
  Packet sum{};
  Packet squares{};
  Index i = 0;
  for (; i + kWidth <= count; i += kWidth) {
    const Packet centred = load(values + i) - origin;
    sum += centred;
    squares += centred * centred;
  }
  totals.sum = sum_entries(sum);
  totals.squares = sum_entries(squares);
  for (; i < count; ++i) {
    totals.sum += values[i] - origin;
    totals.squares += (values[i] - origin) * (values[i] - origin);
  }
  for (i = 0; row_sums != nullptr && i < count; ++i) row_sums[i] += values[i] - origin;
  return totals;
}

/// Sets `out` to weight (from_ij - by_row_i - by_column_j), or adds that. `by_row` may be null.
inline void centre(Source from, const double* by_row, const double* by_column, double weight,
                   bool add, Target out) {
  for (Index j = 0; j < out.cols; ++j) {
    prefetch_ahead(from, j, out);
    const double* const column = from.data + j * from.across;
    double* const to = out.data + j * out.across;
    const double shift = by_column[j];
    for_packets(out.rows, [=](Index i, auto zero) {
      using P = decltype(zero);
      const P value =
          load<P>(column + i) - shift - (by_row != nullptr ? load<P>(by_row + i) : zero);
      store(to + i, add ? weight * value + load<P>(to + i) : weight * value);
    });
  }
}

/// values -= coefficients design', where both have `count` columns. Then `weighted` becomes the
/// values times the weights. Those two are laid out as the values are.
inline void residualise(Source coefficients, Source design, Index count, const double* weights,
                        Target values, double* weighted) {
  const auto tile = [=](Index i, Index j, auto& sums) {
    using P = decltype(+sums[0]);
    constexpr Index kStep = kWidthOf<P>;
    constexpr Index kCount = sizeof sums / sizeof(P);
    const Index first = i + j * values.across;
    for (Index r = 0; r < kCount; ++r) sums[r] = load<P>(values.data + first + r * kStep);
    for (Index a = 0; a < count; ++a) {
      const double entry = design.data[j + a * design.across];
      const double* const column = coefficients.data + i + a * coefficients.across;
      for (Index r = 0; r < kCount; ++r) sums[r] -= entry * load<P>(column + r * kStep);
    }
    for (Index r = 0; r < kCount; ++r) {
      store(values.data + first + r * kStep, sums[r]);
      store(weighted + first + r * kStep, sums[r] * load<P>(weights + first + r * kStep));
    }
  };
  for (Index j = 0; j < values.cols; ++j) {
    Index i = 0;
    for (Packet sums[6]; i + 6 * kWidth <= values.rows; i += 6 * kWidth) tile(i, j, sums);
    for (Packet sums[2]; i + 2 * kWidth <= values.rows; i += 2 * kWidth) tile(i, j, sums);
    for (Packet sums[1]; i + kWidth <= values.rows; i += kWidth) tile(i, j, sums);
    for (double sums[1]; i < values.rows; ++i) tile(i, j, sums);
  }
}

/// Copies the values, and flips the sign of value i if bit i % 64 of word i / 64 is set.
inline void flip_signs(const double* values, Index count, const std::uint64_t* bits, double* out) {
  for (Index first = 0; first < count; first += 64) {
    const std::uint64_t word = bits[first / 64];
    const auto size = static_cast<std::uint64_t>(smaller<Index>(64, count - first));
    for (std::uint64_t i = 0; i < size; ++i) {
      std::uint64_t value = 0;
      memcpy(&value, values + first + i, sizeof value);
      value ^= (word >> i) << 63U;
      memcpy(out + first + i, &value, sizeof value);
    }
  }
}

}  // namespace
}  // namespace phtt::core::kernels
