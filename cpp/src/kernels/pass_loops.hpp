/// The loops of passes over a block of a panel's cells.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// Prefetches a column that comes soon after column j.
inline void prefetch_ahead(Source from, Index j, Index rows) {
  for (Index i = 0; from.across > rows && i < rows; i += kLineWidth)
    prefetch(from.data, (j + 2) * from.across + i);
}

/// out = from, which may have any strides.
inline void gather(Source from, Target out) {
  if (out.rows == 0 || out.cols == 0) return;
  if (from.down == 1 && from.across == out.rows && out.across == out.rows)
    out = {out.data, out.rows * out.cols, 1, 0};
  if (from.down == 1) {
    for (Index j = 0; j < out.cols; ++j) {
      if (out.cols > 1) prefetch_ahead(from, j, out.rows);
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

/// Sets `out` to weight (from_ij - by_row_i - by_column_j), or adds that. Either shift may be null.
inline void centre(Source from, const double* by_row, const double* by_column, double weight,
                   bool add, Target out) {
  for (Index j = 0; j < out.cols; ++j) {
    prefetch_ahead(from, j, out.rows);
    const double* const column = from.data + j * from.across;
    double* const to = out.data + j * out.across;
    const double shift = by_column != nullptr ? by_column[j] : 0;
    for_packets(out.rows, [=](Index i, auto zero) {
      using P = decltype(zero);
      const P value =
          load<P>(column + i) - shift - (by_row != nullptr ? load<P>(by_row + i) : zero);
      store(to + i, add ? weight * value + load<P>(to + i) : weight * value);
    });
  }
}

/// Sets the values to from - left right', where those two have `count` columns, and `weighted` to
/// the values times the weights. Returns the weighted sum of squares. The other matrices are laid
/// out as the values are. `from` may be the values themselves, or null for zeros.
inline double residualise(const double* from, Source left, Source right, Index count,
                          const double* weights, Target values, double* weighted) {
  const auto tile = [=](Index i, Index j, auto& squares) {
    using P = decltype(+squares[0]);
    constexpr Index kCount = sizeof squares / sizeof(P);
    const auto at = [=](Index r) { return i + j * values.across + r * kWidthOf<P>; };
    P sums[kCount];
    PHTT_UNROLLED for (Index r = 0; r < kCount; ++r)
      sums[r] = from != nullptr ? load<P>(from + at(r)) : P{};
    for (Index a = 0; a < count; ++a) {
      const double entry = right.data[j + a * right.across];
      const double* const column = left.data + i + a * left.across;
      PHTT_UNROLLED for (Index r = 0; r < kCount; ++r)
        sums[r] -= entry * load<P>(column + r * kWidthOf<P>);
    }
    PHTT_UNROLLED for (Index r = 0; r < kCount; ++r) {
      const P product = sums[r] * load<P>(weights + at(r));
      store(values.data + at(r), sums[r]);
      store(weighted + at(r), product);
      squares[r] += product * sums[r];
    }
  };
  Packet six[6] = {};
  Packet one[1] = {};
  double last[1] = {};
  for (Index j = 0; j < values.cols; ++j) {
    Index i = 0;
    for (; i + 6 * kWidth <= values.rows; i += 6 * kWidth) tile(i, j, six);
    for (; i + kWidth <= values.rows; i += kWidth) tile(i, j, one);
    for (; i < values.rows; ++i) tile(i, j, last);
  }
  return sum_entries(six[0] + six[1] + six[2] + six[3] + six[4] + six[5] + one[0]) + last[0];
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
