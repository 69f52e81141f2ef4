/// Products in single precision, which read half the memory and take half the instructions.
///
/// Their results are added to doubles. All columns have a whole number of packets.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

#if PHTT_WIDTH == 1
using SinglePacket = float;
using HalfPacket = float;
PHTT_INLINE HalfPacket narrowed(Packet packet) { return static_cast<float>(packet); }
PHTT_INLINE Packet widened(HalfPacket half) { return half; }
#else
using SinglePacket = float __attribute__((vector_size(sizeof(Packet))));
using HalfPacket = float __attribute__((vector_size(sizeof(Packet) / 2)));
PHTT_INLINE HalfPacket narrowed(Packet packet) {
  return __builtin_convertvector(packet, HalfPacket);
}
/// GCC would convert a wide packet in two pieces.
PHTT_INLINE Packet widened(HalfPacket half) {
#if PHTT_WIDTH == 8
  return _mm512_maskz_cvtps_pd(0xFF, half);
#elif PHTT_WIDTH == 4
  return _mm256_cvtps_pd(half);
#else
  return __builtin_convertvector(half, Packet);
#endif
}
#endif

constexpr int kHalves = kWidth == 1 ? 1 : 2;
constexpr Index kSingleWidth = kHalves * kWidth;
/// A tile takes at most so many vectors.
constexpr int kSingleVectors = 6;
/// The columns that a strip of rows takes at a time, so that memory is read nearly in order.
constexpr Index kSingleChunk = 64;
/// How many floats ahead they prefetch.
constexpr Index kSinglesAhead = 1024;

PHTT_INLINE SinglePacket load_singles(const float* from) {
  SinglePacket value;
  memcpy(&value, from, sizeof value);
  return value;
}

struct Halves {
  PHTT_INLINE explicit Halves(SinglePacket packet) { memcpy(of, &packet, sizeof packet); }
  HalfPacket of[kHalves];
};

/// Sets `out` to weight (from_ij - by_row_i - by_column_j) in its first `rows` rows, and to 0
/// below. Either shift may be null.
inline void narrow(Source from, const double* by_row, const double* by_column, double weight,
                   Index rows, Singles out) {
  constexpr Index kAhead = 8;
  for (Index j = 0; j < out.cols; ++j) {
    const double* const column = from.data + j * from.across;
    float* const to = out.data + j * out.height;
    const double shift = by_column != nullptr ? by_column[j] : 0;
    for (Index i = 0; i < rows; i += kLineWidth) prefetch(column, i + kAhead * from.across);
    for_packets(rows, [=](Index i, auto part) {
      const HalfPacket value =
          narrowed(weight * (part.load(column + i) - shift -
                             (by_row != nullptr ? part.load(by_row + i) : Packet{})));
      memcpy(to + i, &value, sizeof value);
    });
    for (Index i = rows; i < out.height; ++i) to[i] = 0;
  }
}

template <int Rows, int Cols>
PHTT_OUTLINE void single_product_tile(Singles a, Singles b, Target c) {
  SinglePacket sum[Cols][Rows] = {};
  for (Index j = 0; j < a.cols; ++j) {
    SinglePacket column[Rows];
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      if (r * sizeof(Packet) % (kLineWidth * sizeof(double)) == 0)
        prefetch(a.data, (j + kSingleChunk) * a.height + r * kSingleWidth);
      column[r] = load_singles(a.data + j * a.height + r * kSingleWidth);
    }
    PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
      SinglePacket right = b.data[j + s * b.height] - SinglePacket{};
      hold_in_register(right);
      PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
        sum[s][r] += column[r] * right;
    }
  }
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      const Halves halves(sum[s][r]);
      PHTT_UNROLLED for (int h = 0; h < kHalves; ++h) {
        double* const to = c.data + s * c.across + r * kSingleWidth + h * kWidth;
        store(to, load(to) + widened(halves.of[h]));
      }
    }
  }
}

/// c += a b, where c has a row for each of a's, with the padding.
inline void single_product(Singles a, Singles b, Target c) {
  for (Index j = 0; j < a.cols; j += kSingleChunk) {
    const Index depth = smaller(kSingleChunk, a.cols - j);
    for_groups<kSingleVectors>(b.cols, [&](Index s, auto cols) {
      constexpr int kCols = decltype(cols)::kValue;
      constexpr int kRows = kManyRegisters ? 4 : kCols < 5 ? 3 : 2;
      for_groups<kRows>(a.height / kSingleWidth, [&](Index r, auto rows) {
        single_product_tile<decltype(rows)::kValue, kCols>(
            {a.data + j * a.height + r * kSingleWidth, a.height, depth},
            {b.data + j + s * b.height, b.height, kCols},
            {c.data + r * kSingleWidth + s * c.across, 0, kCols, c.across});
      });
    });
  }
}

template <int Rows, int Cols>
PHTT_INLINE void single_cross_tile(const float* a, const float* b, Index height, double* c,
                                   Index across) {
  SinglePacket sum[Cols][Rows] = {};
  for (Index i = 0; i < height; i += kSingleWidth) {
    PHTT_UNROLLED for (Index line = 0; line < Rows * kSingleWidth; line += 2 * kLineWidth)
      prefetch(a, kSinglesAhead + Rows * i + line);
    SinglePacket left[Rows];
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      left[r] = load_singles(a + i + r * height);
      hold_in_register(left[r]);
    }
    PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
      SinglePacket right = load_singles(b + i + s * height);
      hold_in_register(right);
      PHTT_UNROLLED for (int r = 0; r < Rows; ++r)
        sum[s][r] += left[r] * right;
    }
  }
  PHTT_UNROLLED for (int s = 0; s < Cols; ++s) {
    Packet folded[Rows];
    PHTT_UNROLLED for (int r = 0; r < Rows; ++r) {
      const Halves halves(sum[s][r]);
      folded[r] = widened(kHalves > 1 ? halves.of[0] + halves.of[kHalves - 1] : halves.of[0]);
    }
    const Packet value = Part(Rows).load(c + s * across) + sum_each<Rows>(folded);
    memcpy(c + s * across, &value, sizeof(double) * Rows);
  }
}

template <int Cols>
PHTT_OUTLINE void single_cross_strip(Singles a, const float* b, double* c, Index across) {
  constexpr int kRows = kWidth < 4 ? kWidth : kManyRegisters || Cols < 3 ? 4 : 2;
  Index j = 0;
  for (; j + kRows <= a.cols; j += kRows)
    single_cross_tile<kRows, Cols>(a.data + j * a.height, b, a.height, c + j, across);
  for (; j < a.cols; ++j)
    single_cross_tile<1, Cols>(a.data + j * a.height, b, a.height, c + j, across);
}

/// c += a' b
inline void single_cross(Singles a, Singles b, Target c) {
  for_groups<kSingleVectors>(b.cols, [&](Index s, auto cols) {
    single_cross_strip<decltype(cols)::kValue>(a, b.data + s * b.height, c.data + s * c.across,
                                               c.across);
  });
}

}  // namespace
}  // namespace phtt::core::kernels
