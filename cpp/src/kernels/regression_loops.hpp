/// The two halves of many weighted regressions, one along each row of a block of cells.
///
/// A strip of rows keeps its coefficients in registers. It takes a few columns at a time, and
/// prefetches the next few, so that memory is read nearly in order.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

constexpr Index kColumnsAtOnce = 16;
constexpr int kTermsAtOnce = kManyRegisters ? 8 : 6;

/// Tall packets of a column. `last` reads and writes the last of them.
template <int Tall, class Last>
struct Strip {
  static constexpr int kRows = Tall;
  Last last;

  PHTT_INLINE Packet load(const double* at, int r) const {
    return r + 1 < Tall ? kernels::load(at + r * kWidth) : last.load(at + r * kWidth);
  }
  PHTT_INLINE void store(double* at, int r, Packet value) const {
    r + 1 < Tall ? kernels::store(at + r * kWidth, value) : last.store(at + r * kWidth, value);
  }
  PHTT_INLINE static void ask_for(const double* at, Index ahead) {
    PHTT_UNROLLED for (Index line = 0; line < Tall * kWidth; line += kLineWidth)
      prefetch(at, ahead + line);
  }
};

/// Calls body(strip, i, first, end) for the strips from row i, and the columns from `first` to
/// before `end`. Each strip has room in the registers for Terms columns.
template <int Terms, class Body>
PHTT_INLINE void for_tiles(Index rows, Index cols, const Body& body) {
  constexpr int kRoom = kManyRegisters ? 29 : 15;
  constexpr int kTall = 3 * (Terms + 2) <= kRoom ? 3 : 2 * (Terms + 2) <= kRoom ? 2 : 1;
  for (Index first = 0; first < cols;) {
    const Index end = cols - first < 2 * kColumnsAtOnce ? cols : first + kColumnsAtOnce;
    for_strips<kTall>(rows, [&](Index i, auto packets, auto last) {
      body(Strip<decltype(packets)::kValue, decltype(last)>{last}, i, first, end);
    });
    first = end;
  }
}

template <int Terms>
PHTT_OUTLINE double project_on(const RowOutcome& outcome, const WeightedRows& cells, Source design,
                               Target sums) {
  const RowOutcome z = outcome;  // The compiler knows that no store changes a copy.
  const WeightedRows block = cells;
  const Index ahead = kColumnsAtOnce * block.rows;
  const bool asks = block.cols >= 2 * kColumnsAtOnce;
  Packet squares{};
  for_tiles<Terms>(block.rows, block.cols, [&](auto strip, Index i, Index first, Index end) {
    constexpr int kRows = decltype(strip)::kRows;
    Packet sum[Terms + 1][kRows];
    PHTT_UNROLLED for (int c = 0; c < Terms; ++c) {
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        sum[c][r] = first > 0 ? strip.load(sums.data + i + c * sums.across, r) : Packet{};
    }
    for (Index j = first, at = i + first * block.rows; j < end; ++j, at += block.rows) {
      Packet value[kRows];
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        value[r] = broadcast(z.constant);
      const double* from = z.variables.data + at;
      for (Index a = 0; a < z.count; ++a, from += z.variables.across) {
        if (asks) strip.ask_for(from, ahead);
        PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
          value[r] += z.mix[a] * strip.load(from, r);
      }
      for (Index a = 0; a < z.terms; ++a) {
        PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
          value[r] -= z.right.data[j + a * z.right.across] *
                      strip.load(z.left.data + i + a * z.left.across, r);
      }
      if (asks) strip.ask_for(block.weights + at, ahead);
      Packet weighted[kRows];
      Packet square{};
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r) {
        weighted[r] = value[r] * strip.load(block.weights + at, r);
        square += weighted[r] * value[r];
      }
      squares += square;
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        strip.store(block.values + at, r, value[r]);
      PHTT_UNROLLED for (int c = 0; c < Terms; ++c) {
        const Packet entry = broadcast(design.data[j + c * design.across]);
        PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
          sum[c][r] += entry * weighted[r];
      }
    }
    PHTT_UNROLLED for (int c = 0; c < Terms; ++c) {
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        strip.store(sums.data + i + c * sums.across, r, sum[c][r]);
    }
  });
  return sum_entries(squares);
}

/// Sets the values to the outcome, and `sums` to the weighted values times the design, which has a
/// row for each column. Returns the weighted sum of squares.
inline double project_rows(const RowOutcome& outcome, const WeightedRows& block, Source design,
                           Target sums) {
  if (sums.cols == 0) return project_on<0>(outcome, block, design, sums);
  const double one = 1;
  const RowOutcome known{{block.values, 0}, &one, 1, 0, {}, {}, 0};
  double squares = 0;
  for_groups<kTermsAtOnce>(sums.cols, [&](Index c, auto terms) {
    squares = project_on<decltype(terms)::kValue>(
        c == 0 ? outcome : known, block, {design.data + c * design.across, design.across},
        {sums.data + c * sums.across, sums.rows, 0, sums.across});
  });
  return squares;
}

template <int Terms>
PHTT_OUTLINE double subtract_fit(const WeightedRows& cells, Source coefficients, Source design,
                                 bool weigh) {
  const WeightedRows block = cells;
  Packet squares{};
  for_tiles<Terms>(block.rows, block.cols, [&](auto strip, Index i, Index first, Index end) {
    constexpr int kRows = decltype(strip)::kRows;
    Packet held[Terms + 1][kRows];
    PHTT_UNROLLED for (int c = 0; c < Terms; ++c) {
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        held[c][r] = strip.load(coefficients.data + i + c * coefficients.across, r);
    }
    for (Index j = first, at = i + first * block.rows; j < end; ++j, at += block.rows) {
      Packet value[kRows];
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        value[r] = strip.load(block.values + at, r);
      PHTT_UNROLLED for (int c = 0; c < Terms; ++c) {
        const Packet entry = broadcast(design.data[j + c * design.across]);
        PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
          value[r] -= entry * held[c][r];
      }
      Packet square{};
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r) {
        if (!weigh) continue;
        const Packet weighted = value[r] * strip.load(block.weights + at, r);
        square += weighted * value[r];
        value[r] = weighted;
      }
      squares += square;
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        strip.store(block.values + at, r, value[r]);
    }
  });
  return sum_entries(squares);
}

/// Subtracts coefficients design' from the values, where those two have `count` columns, and
/// multiplies the residuals by the weights. Returns their weighted sum of squares.
inline double residualise(const WeightedRows& block, Source coefficients, Source design,
                          Index count) {
  if (count == 0) return subtract_fit<0>(block, coefficients, design, true);
  double squares = 0;
  for_groups<kTermsAtOnce>(count, [&](Index c, auto terms) {
    constexpr int kTerms = decltype(terms)::kValue;
    squares = subtract_fit<kTerms>(
        block, {coefficients.data + c * coefficients.across, coefficients.across},
        {design.data + c * design.across, design.across}, c + kTerms == count);
  });
  return squares;
}

}  // namespace
}  // namespace phtt::core::kernels
