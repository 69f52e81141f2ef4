#include "panel/gapped/observed_cells.hpp"

#include <cmath>
#include <numeric>

#include "panel/blocks.hpp"
#include "panel/packed.hpp"

namespace phtt::core {
namespace {

/// Sets `marks` above zero in the block's observed cells, with a column for each of its rows.
void mark_observed(const Panel& panel, Side columns, Block block, Mat& marks, Mat& values) {
  // The data is read with the side whose values are adjacent down, and only the marks are turned.
  const MatrixView outcome = oriented(panel.y, columns);
  const bool turned = !panel.spells && std::abs(outcome.row_stride) < std::abs(outcome.col_stride);
  const auto load = [&](const MatrixView& whole, Mat& out) {
    if (panel.spells) {
      out.resize(periods_of(panel), block.count);
      unpack(panel, whole, block.first, out);
      return;
    }
    MatrixView view = oriented(whole, columns);
    view.data += block.first * view.row_stride;
    view.rows = block.count;
    if (!turned) view = view.transposed();
    out.resize(view.rows, view.cols);
    gather(view, {0, 0, view.rows}, out);
  };
  load(panel.y, values);
  marks.setOnes(values.rows(), values.cols());
  if (weighted(panel)) load(panel.weights, marks);
  add_scaled(marks, values, 0);  // 0 * NaN is NaN, which is not above zero.
  for (const MatrixView& view : panel.x) {
    load(view, values);
    add_scaled(marks, values, 0);
  }
  if (turned) marks = transposed(marks);
}

}  // namespace

ObservedCells::ObservedCells(const Panel& panel, Side columns)
    : cols_(columns == Side::periods ? periods_of(panel) : units_of(panel)),
      starts_((columns == Side::periods ? units_of(panel) : periods_of(panel)) + 1) {
  const Partition partition(rows(), (count_of(panel.x) + 1) * cols_);
  std::vector<std::vector<Run>> by_block(partition.size());
  const auto find_runs = [&](Block block, Sums<0>& /*sums*/, std::array<Mat, 2>& scratch) {
    auto& [marks, values] = scratch;
    mark_observed(panel, columns, block, marks, values);
    Positions changes(cols_ + 1);  // Where runs begin and end, in turn.
    for (Index i = 0; i < block.count; ++i) {
      std::size_t count = 0;
      for (Index j = 0; j < cols_; ++j) {  // It has no branch, as one would be hard to guess.
        changes[count] = j;
        count += (count & 1U) ^ static_cast<std::size_t>(marks(j, i) > 0);
      }
      changes[count] = cols_;
      for (std::size_t k = 0; k < count; k += 2)
        by_block[block.index].push_back({changes[k], changes[k + 1]});
      starts_[block.first + i + 1] = static_cast<Index>((count + 1) / 2);
    }
  };
  sum_blocks<0, std::array<Mat, 2>>(partition, {}, 8, find_runs);
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  runs_.reserve(starts_.back());
  for (const std::vector<Run>& runs : by_block) runs_.insert(runs_.end(), runs.begin(), runs.end());
}

ObservedCells::ObservedCells(const ObservedCells& other, const Positions& order)
    : cols_(other.cols_), starts_{0} {
  for (const Index i : order) {
    runs_.insert(runs_.end(), other.in_row(i).begin(), other.in_row(i).end());
    starts_.push_back(count_of(runs_));
  }
}

std::vector<Index> ObservedCells::column_counts(const Positions& rows) const {
  std::vector<Index> counts(cols_ + 1);
  for (const Index i : rows) {
    for (const Run& run : in_row(i)) {
      ++counts[run.first];
      --counts[run.end];
    }
  }
  counts.pop_back();
  std::partial_sum(counts.begin(), counts.end(), counts.begin());
  return counts;
}

}  // namespace phtt::core
