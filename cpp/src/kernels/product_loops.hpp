/// Matrix products, by tiles of the result whose sums fit in the processor's vector registers.
///
/// In a fit, one operand usually has only a few columns. Copying the operands into another layout,
/// as general libraries do, would then cost more than the arithmetic, so they are read in place.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// A full tile holds its sums in three quarters of the registers. The operands take the rest.
constexpr int kTileSums = kManyRegisters ? 24 : 12;
constexpr int kTilePackets = 3;
constexpr int kTileCols = kTileSums / kTilePackets;
constexpr int kCrossTileRows = 4;
constexpr int kCrossTileCols = kTileSums / kCrossTileRows;

/// Long sums are taken in chunks of this many terms, so that what tiles share stays in the cache.
constexpr Index kProductChunk = 128;
constexpr Index kCrossChunk = 384;
/// A product with few columns and sums longer than kLongSum is limited by reading memory. The
/// processor reads ahead in only a few columns of `a` at once, so its chunks are short.
constexpr Index kLongSum = 64;
constexpr Index kThinChunk = 16;

/// Rows packets by Cols columns from entry (i, j). `last` reads and writes the last of the packets.
/// With Ahead, it prefetches later columns of `a`.
template <int Rows, int Cols, bool Ahead = false, class Last>
PHTT_INLINE void product_tile(const Product& op, Index i, Index j, Last last) {
  const auto read = [last](const double* from, int r) {
    return r + 1 < Rows ? load(from + r * kWidth) : last.load(from + r * kWidth);
  };
  Packet sum[Rows][Cols] = {};
  const double* a = op.a.data + i;
  const double* b = op.b.data + j * op.b.across;
  for (Index k = 0; k < op.depth; ++k, a += op.a.across, b += op.b.down) {
    PHTT_UNROLLED for (Index line = 0; line < (Ahead ? Rows * kWidth : 0); line += kLineWidth)
      prefetch(a, line + kThinChunk * op.a.across);
    Packet column[Rows];
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
      column[r] = read(a, r);
    PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
      Packet right = broadcast(b[s * op.b.across]);
      hold_in_register(right);
      PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
        sum[r][s] += column[r] * right;
    }
  }
  double* to = op.c.data + i + j * op.c.across;
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      const Packet before = op.overwrite ? Packet{} : read(to + s * op.c.across, r);
      sum[r][s] = op.scale * sum[r][s] + before;
    }
  }
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s, to += op.c.across) {
    PHTT_UNROLLED for (int r = 0; r + 1 < Rows; ++r)
      store(to + r * kWidth, sum[r][s]);
    last.store(to + (Rows - 1) * kWidth, sum[Rows - 1][s]);
  }
}

/// All rows of Cols columns. A single column has room for taller tiles.
template <int Cols>
PHTT_OUTLINE void product_strip(const Product& operands, Index j) {
  constexpr int kTallPackets = 8;
  const Product op = operands;  // The compiler knows that no store changes a copy.
  const Index end = op.c.rows;
  Index i = 0;
  if constexpr (Cols == 1) {
    for (; i + kTallPackets * kWidth <= end; i += kTallPackets * kWidth)
      product_tile<kTallPackets, Cols>(op, i, j, Whole{});
  }
  for (; i + kTilePackets * kWidth <= end; i += kTilePackets * kWidth) {
    if (Cols > 1 && j == 0 && op.streams) {
      product_tile<kTilePackets, Cols, true>(op, i, j, Whole{});
    } else {
      product_tile<kTilePackets, Cols>(op, i, j, Whole{});
    }
  }
  if (i == end) return;
  const Index whole = (end - i - 1) / kWidth;
  const Part last(end - i - whole * kWidth);
  if (whole == 0) product_tile<1, Cols>(op, i, j, last);
  if (whole == 1) product_tile<2, Cols>(op, i, j, last);
  if (whole == 2) product_tile<3, Cols>(op, i, j, last);
}

inline void product_in_place(const Product& op) {
  for_groups<kTileCols>(op.c.cols,
                        [&](Index j, auto cols) { product_strip<decltype(cols)::kValue>(op, j); });
}

/// Rows by Cols inner products, for a transposed `a`.
template <int Rows, int Cols>
PHTT_INLINE void cross_tile(const Product& op, Index i, Index j) {
  Packet sum[Cols][Rows] = {};
  const double* a = op.a.data + i * op.a.down;
  const double* b = op.b.data + j * op.b.across;
  const auto add_terms = [&](Index k, auto part) {
    // The fewer of the two sides' packets stay in registers, while the others pass.
    constexpr bool kHoldsLeft = Rows < Cols;
    Packet held[kHoldsLeft ? Rows : Cols];
    const auto left = [&](int r) { return part.load(a + k + r * op.a.down); };
    const auto right = [&](int s) { return part.load(b + k + s * op.b.across); };
    PHTT_UNROLLED for (int h = 0; h < (kHoldsLeft ? Rows : Cols); ++h)
      held[h] = kHoldsLeft ? left(h) : right(h);
    PHTT_UNROLLED for (int p = 0; p < (kHoldsLeft ? Cols : Rows); ++p) {
      Packet passing = kHoldsLeft ? right(p) : left(p);
      hold_in_register(passing);
      PHTT_UNROLLED for (int h = 0; h < (kHoldsLeft ? Rows : Cols); ++h)
        sum[kHoldsLeft ? p : h][kHoldsLeft ? h : p] += passing * held[h];
    }
  };
  const Index whole = op.depth / kWidth * kWidth;
  if (Rows >= kCrossTileRows && op.streams && j == 0) {
    for (Index k = 0; k < whole; k += kWidth) {
      PHTT_UNROLLED for (Index r = 0; r < Rows; ++r) {
        if (k % kLineWidth == 0) prefetch(a, (2 * Rows + r) * op.a.down + k);
      }
      add_terms(k, Whole{});
    }
  } else {
    for (Index k = 0; k < whole; k += kWidth) add_terms(k, Whole{});
  }
  if (whole < op.depth) add_terms(whole, Part(op.depth - whole));
  constexpr int kAtOnce = Rows < kWidth ? Rows : Rows % kWidth == 0 ? kWidth : 1;
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
    PHTT_UNROLLED for (int r = 0; r < Rows; r += kAtOnce) {
      double* const to = op.c.data + i + r + (j + s) * op.c.across;
      Packet value{};
      if (!op.overwrite) value = kAtOnce == kWidth ? load(to) : Part(kAtOnce).load(to);
      value += op.scale * sum_each<kAtOnce>(sum[s] + r);
      memcpy(to, &value, sizeof(double) * kAtOnce);
    }
  }
}

template <int Cols>
PHTT_OUTLINE void cross_strip(const Product& operands, Index j) {
  const Product op = operands;
  const Index end = op.c.rows;
  auto i = larger<Index>(0, j + op.skipped_rows);
  if constexpr (2 * kCrossTileRows * Cols <= kTileSums) {
    for (; i + 2 * kCrossTileRows <= end; i += 2 * kCrossTileRows)
      cross_tile<2 * kCrossTileRows, Cols>(op, i, j);
  }
  for (; i + kCrossTileRows <= end; i += kCrossTileRows) cross_tile<kCrossTileRows, Cols>(op, i, j);
  if (end - i == 3) cross_tile<3, Cols>(op, i, j);
  if (end - i == 2) cross_tile<2, Cols>(op, i, j);
  if (end - i == 1) cross_tile<1, Cols>(op, i, j);
}

inline void product_by_inner_products(const Product& op) {
  for_groups<kCrossTileCols>(
      op.c.cols, [&](Index j, auto cols) { cross_strip<decltype(cols)::kValue>(op, j); });
}

template <class Method>
void by_chunks(const Product& whole, Index chunk, Method method) {
  if (whole.depth <= chunk) return method(whole);
  Product op = whole;
  for (Index left = whole.depth; left > 0; left -= op.depth) {
    op.depth = smaller(chunk, left);
    method(op);
    op.a.data += op.depth * op.a.across;
    op.b.data += op.depth * op.b.down;
    op.overwrite = false;
  }
}

/// Either `a` is stored by columns, or it is a transpose and `b` is stored by columns.
inline void product(const Product& op) {
  if (op.a.down != 1) return by_chunks(op, kCrossChunk, product_by_inner_products);
  const bool thin = op.streams && op.c.cols <= kTileCols && op.depth > kLongSum;
  by_chunks(op, thin ? kThinChunk : kProductChunk, product_in_place);
}

}  // namespace
}  // namespace phtt::core::kernels
