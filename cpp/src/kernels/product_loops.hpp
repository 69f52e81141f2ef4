/// Matrix products, by tiles of the result whose sums fit in the processor's 16 vector registers.
///
/// In a fit, one operand usually has only a few columns. Copying the operands into another layout,
/// as general libraries do, would then cost more than the arithmetic, so they are read in place.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// A full tile holds its sums in 12 registers, and leaves 4 for the operands.
constexpr int kTilePackets = 3;
constexpr int kTileCols = 4;

/// Long sums are taken in chunks of this many terms, so that what tiles share stays in the cache.
constexpr Index kProductChunk = 128;
constexpr Index kCrossChunk = 384;
/// A product with few columns and sums longer than kLongSum is limited by reading memory. The
/// processor reads ahead in only a few columns of `a` at once, so its chunks are short.
constexpr Index kLongSum = 64;
constexpr Index kThinChunk = 16;

/// A packet of ones, but for its first `zeros` entries.
template <class P>
P ones_after(Index zeros) {
  static constexpr double kSteps[] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
  return load<P>(kSteps + kLineWidth - zeros);
}

/// Rows packets by Cols columns from entry (i, j). With Ahead, it prefetches later columns of `a`.
/// A single packet may overlap the rows before it, and then leaves the first `done` as they are.
template <class P, int Rows, int Cols, bool Ahead = false>
PHTT_INLINE void product_tile(const Product& op, Index i, Index j, Index done = 0) {
  constexpr Index kStep = kWidthOf<P>;
  P sum[Rows][Cols] = {};
  const double* a = op.a.data + i;
  const double* b = op.b.data + j * op.b.across;
  for (Index k = 0; k < op.depth; ++k, a += op.a.across, b += op.b.down) {
    PHTT_UNROLLED for (Index line = 0; line < (Ahead ? Rows * kStep : 0); line += kLineWidth)
      prefetch(a, line + kThinChunk * op.a.across);
    P column[Rows];
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
      column[r] = load<P>(a + r * kStep);
    PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
      P right = broadcast<P>(b[s * op.b.across]);
      hold_in_register(right);
      PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
        sum[r][s] += column[r] * right;
    }
  }
  double* const c = op.c.data + i + j * op.c.across;
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      double* to = c + r * kStep + s * op.c.across;
      const P value = op.overwrite ? op.scale * sum[r][s] : op.scale * sum[r][s] + load<P>(to);
      store(to, done == 0 ? value : ones_after<P>(done) > 0 ? value : load<P>(to));
    }
  }
}

/// All rows of Cols columns. A single column has room for taller tiles.
template <int Cols>
PHTT_OUTLINE void product_strip(const Product op, Index j) {
  constexpr int kPackets = Cols == 1 ? 8 : kTilePackets;
  const Index end = op.c.rows;
  Index i = 0;
  for (; i + kPackets * kWidth <= end; i += kPackets * kWidth) {
    if (Cols > 1 && j == 0 && op.streams) {
      product_tile<Packet, kPackets, Cols, true>(op, i, j);
    } else {
      product_tile<Packet, kPackets, Cols>(op, i, j);
    }
  }
  constexpr int kFewer = Cols == 1 ? 3 : 2;
  for (; i + kFewer * kWidth <= end; i += kFewer * kWidth)
    product_tile<Packet, kFewer, Cols>(op, i, j);
  for (; i + kWidth <= end; i += kWidth) product_tile<Packet, 1, Cols>(op, i, j);
  if (i > 0 && i < end) product_tile<Packet, 1, Cols>(op, end - kWidth, j, i + kWidth - end);
  for (; end < kWidth && i < end; ++i) product_tile<double, 1, Cols>(op, i, j);
}

inline void product_in_place(const Product& op) {
  Index j = 0;
  for (; j + kTileCols <= op.c.cols; j += kTileCols) product_strip<kTileCols>(op, j);
  if (op.c.cols - j == 3) product_strip<3>(op, j);
  if (op.c.cols - j == 2) product_strip<2>(op, j);
  if (op.c.cols - j == 1) product_strip<1>(op, j);
}

/// Rows by Cols inner products, for a transposed `a`. They must be at least a packet long.
template <class P, int Rows, int Cols>
PHTT_INLINE void cross_tile(const Product& op, Index i, Index j) {
  constexpr Index kStep = kWidthOf<P>;
  P sum[Cols][Rows] = {};
  const double* a = op.a.data + i * op.a.down;
  const double* b = op.b.data + j * op.b.across;
  const auto add_terms = [&](Index k, P keep) {
    P right[Cols];
    PHTT_UNROLLED for (int s = 0; s < Cols; ++s)
      right[s] = keep * load<P>(b + k + s * op.b.across);
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      P left = load<P>(a + k + r * op.a.down);
      if (Cols > 1) hold_in_register(left);
      PHTT_UNROLLED for (int s = 0; s < Cols; ++s)
        sum[s][r] += left * right[s];
    }
  };
  const Index whole = op.depth / kStep * kStep;
  if (Rows == 4 && op.streams && j == 0) {
    for (Index k = 0; k < whole; k += kStep) {
      for (Index line = 0; line < Rows * kStep; line += kLineWidth)
        prefetch(a, 2 * Rows * op.a.down + Rows * k + line);
      add_terms(k, broadcast<P>(1));
    }
  } else {
    for (Index k = 0; k < whole; k += kStep) add_terms(k, broadcast<P>(1));
  }
  // The last packet overlaps the one before it, whose terms must not count twice.
  if (whole < op.depth) add_terms(op.depth - kStep, ones_after<P>(whole + kStep - op.depth));
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
    double* const to = op.c.data + i + (j + s) * op.c.across;
    if constexpr (Rows % kStep == 0) {
      PHTT_UNROLLED for (int r = 0; r < Rows; r += kStep) {
        transpose(sum[s] + r);
        PHTT_UNROLLED for (int k = 1; k < kStep; ++k)
          sum[s][r] += sum[s][r + k];
        store(to + r, op.scale * sum[s][r] + (op.overwrite ? P{} : load<P>(to + r)));
      }
    } else {
      PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
        to[r] = op.scale * sum_entries(sum[s][r]) + (op.overwrite ? 0 : to[r]);
    }
  }
}

/// The full tile is 4 by 3 inner products, which again takes 12 registers.
template <class P, int Cols>
PHTT_OUTLINE void cross_strip(const Product op, Index j) {
  const Index end = op.c.rows;
  auto i = larger<Index>(0, j + op.skipped_rows);
  for (; i + 4 <= end; i += 4) cross_tile<P, 4, Cols>(op, i, j);
  if (end - i == 3) cross_tile<P, 3, Cols>(op, i, j);
  if (end - i == 2) cross_tile<P, 2, Cols>(op, i, j);
  if (end - i == 1) cross_tile<P, 1, Cols>(op, i, j);
}

inline void product_by_inner_products(const Product& op) {
  Index j = 0;
  for (; j + 3 <= op.c.cols; j += 3) cross_strip<Packet, 3>(op, j);
  if (op.c.cols - j == 2) cross_strip<Packet, 2>(op, j);
  if (op.c.cols - j == 1) cross_strip<Packet, 1>(op, j);
}

template <class Method>
void by_chunks(Product op, Index chunk, Method method) {
  Index left = op.depth;
  do {
    op.depth = smaller(chunk, left);
    method(op);
    left -= op.depth;
    op.a.data += op.depth * op.a.across;
    op.b.data += op.depth * op.b.down;
    op.overwrite = false;
  } while (left > 0);
}

/// Either `a` is stored by columns, or it is a transpose and `b` is stored by columns.
inline void product(const Product& op) {
  if (op.a.down != 1) {
    for (Index j = 0; op.depth < kWidth && j < op.c.cols; ++j) cross_strip<double, 1>(op, j);
    if (op.depth >= kWidth) by_chunks(op, kCrossChunk, product_by_inner_products);
  } else {
    const bool thin = op.c.cols <= kTileCols && op.depth > kLongSum;
    by_chunks(op, thin ? kThinChunk : kProductChunk, product_in_place);
  }
}

}  // namespace
}  // namespace phtt::core::kernels
