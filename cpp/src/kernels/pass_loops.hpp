/// The loops of passes over a block of a panel's cells.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// A block of a long panel is made of short runs of memory, so a later one is prefetched.
constexpr Index kColumnsAhead = 3;

/// out = from, which may have any strides.
inline void gather(Source from, Target out) {
  if (out.rows == 0 || out.cols == 0) return;
  if (from.down == 1 && from.across == out.rows && out.across == out.rows)
    out = {out.data, out.rows * out.cols, 1, 0};
  if (from.down == 1) {
    for (Index j = 0; j < out.cols; ++j) {
      for (Index i = 0; from.across > out.rows && out.cols > 1 && i < out.rows; i += kLineWidth)
        prefetch(from.data, (j + kColumnsAhead) * from.across + i);
      memcpy(out.data + j * out.across, from.data + j * from.across, sizeof(double) * out.rows);
    }
    return;
  }
  for_packets(out.rows, [=](Index i, auto zero) {
    using P = decltype(zero);
    Index j = 0;
    for (; kWidthOf<P> > 1 && from.across == 1 && j + kWidth <= out.cols; j += kWidth) {
      Packet square[kWidth];
      PHTT_UNROLLED for (Index k = 0; k < kWidth; ++k)
        square[k] = load(from.data + (i + k) * from.down + j);
      for (Index line = 0; line < kWidth * kWidth; line += kLineWidth)
        prefetch(from.data, (i + 3 * kWidth) * from.down + j * kWidth + line);
      transpose(square);
      PHTT_UNROLLED for (Index k = 0; k < kWidth; ++k)
        store(out.data + i + (j + k) * out.across, square[k]);
    }
    for (; j < out.cols; ++j) {
      const double* column = from.data + i * from.down + j * from.across;
      double* __restrict to = out.data + i + j * out.across;
      for (Index k = 0; k < kWidthOf<P>; ++k) to[k] = column[k * from.down];
    }
  });
}

/// Totals the values less `origin`, and adds them to `row_sums` unless that is null. It
/// prefetches the values that lie `ahead`.
///
/// The hash is a sum over cells, so they can be visited in any order. Each term adds a key for the
/// cell's position to the value's bits, and multiplies the two 32-bit halves, as in the NH hash.
/// Stored fits hold this hash, so it must not change.
inline Totals scan(const double* values, Index count, double origin, std::uint64_t key,
                   std::uint64_t step, double* row_sums, Index ahead) {
  Totals totals{0, 0, 0};
  for (Index i = 0; i < count; ++i, key += step) {
    std::uint64_t bits = 0;
    memcpy(&bits, values + i, sizeof bits);
    bits += key;
    totals.hash += (bits & 0xFFFFFFFFU) * (bits >> 32U) + bits;
  }
  Packet sums[2] = {};
  for_packets(count, [&](Index i, auto zero) {
    using P = decltype(zero);
    const P centred = load<P>(values + i) - origin;
    if (row_sums != nullptr) store(row_sums + i, load<P>(row_sums + i) + centred);
    if constexpr (kWidthOf<P> == 1) {
      totals.sum += centred;
      totals.squares += centred * centred;
    } else {
      prefetch(values, i + ahead);
      sums[0] += centred;
      sums[1] += centred * centred;
    }
  });
  totals.sum += sum_entries(sums[0]);
  totals.squares += sum_entries(sums[1]);
  return totals;
}

/// Sets `out` to weight (from_ij - by_row_i - by_column_j), or adds that. Either shift may be null.
inline void centre(Source from, const double* by_row, const double* by_column, double weight,
                   bool add, Target out) {
  const Index ahead = from.across > out.rows ? kColumnsAhead * from.across : 0;
  for (Index j = 0; j < out.cols; ++j) {
    const double* const column = from.data + j * from.across;
    double* const to = out.data + j * out.across;
    const double shift = by_column != nullptr ? by_column[j] : 0;
    const auto rows = [=](Index i, auto zero) {
      using P = decltype(zero);
      const P value =
          load<P>(column + i) - shift - (by_row != nullptr ? load<P>(by_row + i) : zero);
      store(to + i, add ? weight * value + load<P>(to + i) : weight * value);
    };
    Index i = 0;
    for (; i + kLineWidth <= out.rows; i += kLineWidth) {
      prefetch(column, i + ahead);
      PHTT_UNROLLED for (Index k = 0; k < kLineWidth; k += kWidth)
        rows(i + k, Packet{});
    }
    for_packets(out.rows - i, [&](Index k, auto zero) { rows(i + k, zero); });
  }
}

template <int Count>
double residualise_by(const double* from, Source left, Source right, const double* weights,
                      Target values, double* weighted) {
  Packet sums[2] = {};
  double sum = 0;
  for (Index j = 0; j < values.cols; ++j) {
    double entries[Count + 1];
    PHTT_UNROLLED for (int a = 0; a < Count; ++a)
      entries[a] = right.data[j + a * right.across];
    const auto add_rows = [&, first = j * values.across](Index i, auto& squares) {
      using P = decltype(+squares);
      P value = from != nullptr ? load<P>(from + first + i) : P{};
      PHTT_UNROLLED for (int a = 0; a < Count; ++a)
        value -= entries[a] * load<P>(left.data + a * left.across + i);
      const P product = value * load<P>(weights + first + i);
      if (values.data != nullptr) store(values.data + first + i, value);
      store(weighted + first + i, product);
      squares += product * value;
    };
    Index i = 0;
    for (; i + 2 * kWidth <= values.rows; i += 2 * kWidth) {
      add_rows(i, sums[0]);
      add_rows(i + kWidth, sums[1]);
    }
    for (; i + kWidth <= values.rows; i += kWidth) add_rows(i, sums[0]);
    for (; i < values.rows; ++i) add_rows(i, sum);
  }
  return sum_entries(sums[0] + sums[1]) + sum;
}

/// Sets the values to from - left right', where those two have `count` columns, and `weighted` to
/// the values times the weights. Returns the weighted sum of squares. The other matrices are laid
/// out as the values are. `from` may be the values themselves, or null for zeros.
/// If the values are null, only `weighted` is set, and `count` must be at most kResidualTerms.
inline double residualise(const double* from, Source left, Source right, Index count,
                          const double* weights, Target values, double* weighted) {
  constexpr decltype(&residualise_by<0>) kByCount[] = {residualise_by<0>,
                                                       residualise_by<1>,
                                                       residualise_by<2>,
                                                       residualise_by<3>,
                                                       residualise_by<4>,
                                                       residualise_by<5>,
                                                       residualise_by<kResidualTerms>};
  for (; count > kResidualTerms; count -= kResidualTerms, from = values.data) {
    kByCount[kResidualTerms](from, left, right, weights, values, weighted);
    left.data += kResidualTerms * left.across;
    right.data += kResidualTerms * right.across;
  }
  return kByCount[count](from, left, right, weights, values, weighted);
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
