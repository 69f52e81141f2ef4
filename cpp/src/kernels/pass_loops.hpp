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
  for (Index i = 0; i < out.rows; i += kWidth) {
    const Index rows = smaller(kWidth, out.rows - i);
    const double* const first = from.data + i * from.down;
    if (from.across != 1) {
      for (Index j = 0; j < out.cols; ++j) {
        for (Index k = 0; k < rows; ++k)
          out.data[i + k + j * out.across] = first[k * from.down + j * from.across];
      }
      continue;
    }
    const auto turn_square = [&](Index j, Index cols, auto reader, auto writer) {
      Packet square[kWidth];
      PHTT_UNROLLED for (Index k = 0; k < kWidth; ++k)
        square[k] = k < rows ? reader.load(first + k * from.down + j) : Packet{};
      PHTT_UNROLLED for (Index line = 0; line < kWidth * kWidth; line += kLineWidth)
        prefetch(first, 3 * kWidth * from.down + j * kWidth + line);
      transpose(square);
      PHTT_UNROLLED for (Index k = 0; k < kWidth; ++k) {
        if (k < cols) writer.store(out.data + i + (j + k) * out.across, square[k]);
      }
    };
    Index j = 0;
    for (; rows == kWidth && j + kWidth <= out.cols; j += kWidth)
      turn_square(j, kWidth, Whole{}, Whole{});
    for (; j < out.cols; j += kWidth) {
      const Index cols = smaller(kWidth, out.cols - j);
      turn_square(j, cols, Part(cols), Part(rows));
    }
  }
}

/// Writes the values less `origin` to `centred`, totals them, and adds them to `row_sums` unless
/// that is null. It prefetches the values that lie `ahead`.
///
/// The hash is a sum over cells, so they can be visited in any order. Each term adds a key for the
/// cell's position to the value's bits, and multiplies the two 32-bit halves, as in the NH hash.
/// Stored fits hold this hash, so it must not change.
inline Totals scan(const double* values, Index count, double origin, std::uint64_t key,
                   std::uint64_t step, double* centred, double* row_sums, Index ahead) {
  Totals totals{0, 0, 0};
  for (Index i = 0; i < count; ++i, key += step) {
    std::uint64_t bits = 0;
    memcpy(&bits, values + i, sizeof bits);
    bits += key;
    totals.hash += (bits & 0xFFFFFFFFU) * (bits >> 32U) + bits;
  }
  Packet sums[2] = {};
  for_packets(count, [&](Index i, auto part) {
    prefetch(values, i + ahead);
    const Packet value = part.load(values + i, broadcast(origin)) - origin;
    part.store(centred + i, value);
    if (row_sums != nullptr) part.store(row_sums + i, part.load(row_sums + i) + value);
    sums[0] += value;
    sums[1] += value * value;
  });
  totals.sum = sum_entries(sums[0]);
  totals.squares = sum_entries(sums[1]);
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
    const auto rows = [=](Index i, auto part) {
      const Packet value =
          part.load(column + i) - shift - (by_row != nullptr ? part.load(by_row + i) : Packet{});
      part.store(to + i, add ? weight * value + part.load(to + i) : weight * value);
    };
    Index i = 0;
    for (; i + kLineWidth <= out.rows; i += kLineWidth) {
      prefetch(column, i + ahead);
      PHTT_UNROLLED for (Index k = 0; k < kLineWidth; k += kWidth)
        rows(i + k, Whole{});
    }
    for_packets(out.rows - i, [&](Index k, auto part) { rows(i + k, part); });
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
