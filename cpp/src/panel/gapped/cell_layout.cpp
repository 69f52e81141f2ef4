#include "panel/gapped/cell_layout.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <utility>

#include "panel/packed.hpp"
#include "support/sorting.hpp"

namespace phtt::core {
namespace {

/// Reading units out of order is slower, so they are sorted only if their spells, from the first
/// cell to the last, cover less than this share of the grid.
constexpr double kSortedBelowShare = 0.8;

/// A run costs about as much as this many packets of cells in a matrix product.
constexpr Index kPacketsPerRun = 4;

/// A pass needs about this many arrays beside the variables: the weights, and two for its results.
constexpr Index kWorkingArrays = 3;

/// A pass reads a block several times, so it should fit in the cache.
constexpr Index kValuesPerBlock = 100000;

}  // namespace

CellLayout::CellLayout(const Panel& panel, Side columns, Index variables, Index group,
                       std::shared_ptr<const ObservedCells> known)
    : observed_(known ? std::move(known) : std::make_shared<ObservedCells>(panel, columns)),
      across_(columns),
      has_weights_(weighted(panel)),
      order_(all_positions(observed_->rows())) {
  std::vector<Index> first(rows());
  std::vector<Index> last(rows());
  Index spanned = 0;
  for (Index i = 0; i < rows(); ++i) {
    if (runs(i).count == 0) fail("the data changed while it was being read");
    first[i] = runs(i).begin()->first;
    last[i] = std::prev(runs(i).end())->end;
    spanned += last[i] - first[i];
  }
  reordered_ = columns == Side::periods && group <= 1 &&
               real(spanned) < kSortedBelowShare * real(rows() * cols());
  const Index row_values = (variables + kWorkingArrays) * (reordered_ ? spanned / rows() : cols());
  partition_ = Partition(rows(), row_values, group > 1 ? group : kBlockRowMultiple,
                         std::max(kBlockRowMultiple, kValuesPerBlock / row_values));
  if (reordered_) sort_by_spell(first, last);

  for (Index b = 0; b < partition_.size(); ++b) {
    sums_by_runs_ |= blocks_.emplace_back(cells_of(partition_[b])).sums_by_runs;
    stored_cells_ += partition_[b].count * width(partition_[b]);
  }
}

/// Sorts the units by entry, cuts them into slices of a few blocks, and sorts each slice by exit.
void CellLayout::sort_by_spell(const std::vector<Index>& first, const std::vector<Index>& last) {
  sort_positions(order_.data(), order_.data() + order_.size(), [&](Index a, Index b) {
    return first[a] != first[b] ? first[a] < first[b] : last[a] < last[b];
  });
  const Index slice = std::lround(std::sqrt(real(partition_.size())));
  for (Index i = 0; i < partition_.size(); i += slice) {
    sort_positions(order_.data() + partition_.start(i), order_.data() + partition_.start(i + slice),
                   [&](Index a, Index b) { return last[a] < last[b]; });
  }
  observed_ = std::make_shared<ObservedCells>(*observed_, order_);
}

CellLayout::BlockCells CellLayout::cells_of(Block block) const {
  Positions rows(block.count);
  std::iota(rows.begin(), rows.end(), block.first);
  const std::vector<Index> counts = observed_->column_counts(rows);
  Positions columns;
  for (Index j = 0; j < cols(); ++j) {
    if (counts[j] > 0) columns.push_back(j);
  }
  Index all_runs = 0;
  for (const Index i : rows) all_runs += runs(i).count;
  const bool few = all_runs * kPacketsPerRun * kernel().width <= block.count * count_of(columns);
  return {std::move(columns), few && !has_weights_, stored_cells_};
}

void CellLayout::load(Block block, const Panel& panel, const MatrixView& variable, Out out) const {
  const Index* const rows = order_.data() + block.first;
  if (panel.spells) {
    for (Index j = 0; j < width(block); ++j) {
      for (Index i = 0; i < block.count; ++i)
        out(i, j) = cell_of(panel, variable, columns(block)[j], rows[i]);
    }
    return;
  }
  const MatrixView view = oriented(variable, across_);
  if (!reordered_ && width(block) == cols()) {
    gather(view, block, out);
    return;
  }
  for (Index j = 0; j < width(block); ++j) {
    const double* const column = view.data + columns(block)[j] * view.col_stride;
    for (Index i = 0; i < block.count; ++i) out(i, j) = column[rows[i] * view.row_stride];
  }
}

void CellLayout::select(Block block, In by_column, Mat& part) const {
  if (!has_adjacent_columns(block)) {
    part = rows_at(by_column, columns(block));
    return;
  }
  part.resize(width(block), by_column.cols());
  kernel().gather(source_of(by_column.middleRows(columns(block).front(), width(block))),
                  target_of(part));
}

void CellLayout::add_cross(Block block, Out by_column, In cells, In by_row) const {
  if (has_adjacent_columns(block)) {
    core::add_cross(by_column.middleRows(columns(block).front(), width(block)), cells, by_row);
    return;
  }
  const Mat part = cross(cells, by_row);
  for (Index k = 0; k < part.cols(); ++k) {
    for (Index j = 0; j < part.rows(); ++j) by_column(columns(block)[j], k) += part(j, k);
  }
}

Mat CellLayout::padded(Block block, In values) const {
  const Index stored = width(block);
  if (stored == cols()) return values;
  Mat wide = Mat::Zero(block.count, values.cols() / stored * cols());
  for (Index j = 0; j < values.cols(); ++j) {
    wide.col(j / stored * cols() + columns(block)[j % stored]) = values.col(j);
  }
  return wide;
}

}  // namespace phtt::core
