/// Many weighted regressions, one along each row of a block of cells.
///
/// A strip of rows keeps its sums or coefficients in registers. The strips take a few columns at a
/// time, which stay in the fastest cache.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

constexpr Index kCellsAtOnce = 1200;
constexpr Index kLeastColumnsAtOnce = 4;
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
};

/// Calls body(strip, i) for strips of at most Tall packets, from row i.
template <int Tall, class Body>
PHTT_INLINE void for_row_strips(Index rows, const Body& body) {
  for_strips<Tall>(rows, [&](Index i, auto packets, auto last) {
    body(Strip<decltype(packets)::kValue, decltype(last)>{last}, i);
  });
}

/// The tallest strip that has room in the registers for this many columns.
constexpr int strip_height(int columns) {
  constexpr int kRoom = kManyRegisters ? 30 : 15;
  return 3 * columns <= kRoom ? 3 : 2 * columns <= kRoom ? 2 : 1;
}

/// Calls body(first, end) for a few columns at a time.
template <class Body>
PHTT_INLINE void for_column_groups(const WeightedRows& block, const Body& body) {
  const Index step = larger(kLeastColumnsAtOnce, kCellsAtOnce / block.rows);
  for (Index first = 0, end = 0; first < block.cols; first = end) {
    end = 2 * (block.cols - first) < 3 * step ? block.cols : first + step;
    body(first, end);
  }
}

/// Adds to each column all those before it.
inline void accumulate(Target columns) {
  for_packets(columns.rows, [=](Index i, auto part) {
    Packet sum{};
    for (Index j = 0; j < columns.cols; ++j) {
      double* const at = columns.data + i + j * columns.across;
      part.store(at, sum += part.load(at));
    }
  });
}

/// Row i has the runs from starts[i] to before starts[i + 1]. The sum over a run is the difference
/// of two `running` sums, whatever its length.
inline void sum_runs(const Run* runs, const Index* starts, const double* running, Target sums) {
  for_packets(sums.rows, [=](Index i, auto writer) {
    for_packets(sums.cols, [&](Index c, auto reader) {
      Packet square[kWidth];
      PHTT_UNROLLED for (Index k = 0; k < kWidth; ++k) {
        const Run* const end = runs + starts[smaller(i + k + 1, sums.rows)];
        Packet sum{};
        for (const Run* run = runs + starts[smaller(i + k, sums.rows)]; run != end; ++run) {
          sum += reader.load(running + run->end * sums.cols + c) -
                 reader.load(running + run->first * sums.cols + c);
        }
        square[k] = sum;
      }
      transpose(square);
      PHTT_UNROLLED for (Index k = 0; k < kWidth; ++k) {
        if (c + k < sums.cols) writer.store(sums.data + i + (c + k) * sums.across, square[k]);
      }
    });
  });
}

/// Sets the columns from `first` to before `end` to the outcome, and returns its weighted sum of
/// squares there. It reads memory in order.
PHTT_OUTLINE inline double form_outcome(const RowOutcome& outcome, const WeightedRows& cells,
                                        Index first, Index end) {
  constexpr int kTall = 6;
  const RowOutcome z = outcome;  // The compiler knows that no store changes a copy.
  const WeightedRows block = cells;
  Packet squares{};
  for (Index j = first; j < end; ++j) {
    for_row_strips<kTall>(block.rows, [&](auto strip, Index i) {
      constexpr int kRows = decltype(strip)::kRows;
      const Index at = i + j * block.rows;
      Packet value[kRows];
      const auto add = [&](double weight, const double* from) {
        PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
          value[r] += weight * strip.load(from, r);
      };
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        value[r] = broadcast(z.constant);
      for (Index a = 0; a < z.count; ++a)
        add(z.mix[a], z.variables.data + at + a * z.variables.across);
      for (Index a = 0; a < z.terms; ++a)
        add(-z.right.data[j + a * z.right.across], z.left.data + i + a * z.left.across);
      if (z.less != nullptr) add(-1, z.less + at);
      Packet square{};
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r) {
        square += value[r] * strip.load(block.weights + at, r) * value[r];
        strip.store(block.values + at, r, value[r]);
      }
      squares += square;
    });
  }
  return sum_entries(squares);
}

/// Adds those columns' weighted values times the design to `sums`, or sets them if `first` is 0.
template <int Terms>
PHTT_OUTLINE void project_on(const WeightedRows& cells, Index first, Index end, Source design,
                             Target sums) {
  constexpr int kTall = strip_height(Terms + 1);
  const WeightedRows block = cells;
  for_row_strips<kTall>(block.rows, [&](auto strip, Index i) {
    constexpr int kRows = decltype(strip)::kRows;
    Packet sum[Terms][kRows];
    PHTT_UNROLLED for (int c = 0; c < Terms; ++c) {
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        sum[c][r] = first > 0 ? strip.load(sums.data + i + c * sums.across, r) : Packet{};
    }
    for (Index j = first, at = i + first * block.rows; j < end; ++j, at += block.rows) {
      Packet weighted[kRows];
      PHTT_UNROLLED for (int r = 0; r < kRows; ++r)
        weighted[r] = strip.load(block.values + at, r) * strip.load(block.weights + at, r);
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
}

/// Sets the values to the outcome, and `sums` to the weighted values times the design, which has a
/// row for each column. Returns the weighted sum of squares.
inline double project_rows(const RowOutcome& outcome, const WeightedRows& block, Source design,
                           Target sums) {
  double squares = 0;
  for_column_groups(block, [&](Index first, Index end) {
    squares += form_outcome(outcome, block, first, end);
    for_groups<kTermsAtOnce>(sums.cols, [&](Index c, auto terms) {
      project_on<decltype(terms)::kValue>(block, first, end,
                                          {design.data + c * design.across, design.across},
                                          {sums.data + c * sums.across, sums.rows, 0, sums.across});
    });
  });
  return squares;
}

template <int Terms>
PHTT_OUTLINE double subtract_fit(const WeightedRows& cells, Index first, Index end,
                                 Source coefficients, Source design, bool weigh) {
  const WeightedRows block = cells;
  Packet squares{};
  for_row_strips<strip_height(Terms + 1)>(block.rows, [&](auto strip, Index i) {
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
  if (count == 0) return subtract_fit<0>(block, 0, block.cols, coefficients, design, true);
  double squares = 0;
  for_column_groups(block, [&](Index first, Index end) {
    for_groups<kTermsAtOnce>(count, [&](Index c, auto terms) {
      constexpr int kTerms = decltype(terms)::kValue;
      squares += subtract_fit<kTerms>(
          block, first, end, {coefficients.data + c * coefficients.across, coefficients.across},
          {design.data + c * design.across, design.across}, c + kTerms == count);
    });
  });
  return squares;
}

}  // namespace
}  // namespace phtt::core::kernels
