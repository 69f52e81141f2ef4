#include "panel/gapped/cell_layout.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace phtt::core {
namespace {

/// Reading units out of order is slower, so they are sorted only if their spells, from the first
/// cell to the last, cover less than this share of the grid.
constexpr double kSortedBelowShare = 0.8;

/// A run costs about as much as this many packets of cells in a matrix product.
constexpr Index kPacketsPerRun = 6;

/// A pass needs about this many arrays beside the variables: the weights, and two for its results.
constexpr Index kWorkingArrays = 3;

/// A pass reads a block several times, so it should fit in the cache.
constexpr Index kValuesPerBlock = 100000;

}  // namespace

Mask observed_cells(const Panel& panel, Side columns) {
  // The data is read with the side whose values are adjacent down, and only the marks are turned.
  const MatrixView outcome = oriented(panel.y, columns);
  const bool turned = std::abs(outcome.col_stride) < std::abs(outcome.row_stride);
  std::vector<MatrixView> views = views_of(panel);
  for (MatrixView& view : views) view = oriented(view, turned ? other(columns) : columns);
  const Index length = views[0].rows;
  Mask observed(outcome.rows, outcome.cols);
  constexpr Index kValuesAtOnce = 16000;
  const Partition lines(views[0].cols, count_of(views) * length, 1, kValuesAtOnce / length);
  for_blocks(lines, 8, [&](Block block, Mat& values) {
    const auto load = [&](MatrixView view, Out out) {
      view.data += block.first * view.col_stride;
      view.cols = block.count;
      gather(view, {0, 0, length}, out);
    };
    values.resize(length, 2 * block.count);
    auto marks = values.leftCols(block.count);
    marks.setOnes();
    if (weighted(panel)) load(views.back(), marks);
    for (Index a = 0; a <= count_of(panel.x); ++a) {
      load(views[a], values.rightCols(block.count));
      add_scaled(marks, values.rightCols(block.count),
                 0);  // 0 * NaN is NaN, which is not above zero.
    }
    const auto seen = (marks.array() > 0).cast<std::uint8_t>();
    if (turned) {
      observed.middleRows(block.first, block.count) = seen.transpose();
    } else {
      observed.middleCols(block.first, block.count) = seen;
    }
  });
  return observed;
}

CellLayout::CellLayout(const Panel& panel, Side columns, Index variables, Index group)
    : has_weights_(weighted(panel)) {
  const Mask observed = observed_cells(panel, columns);
  const Index rows = observed.rows();
  cols_ = observed.cols();
  std::vector<Index> first(rows, cols_);
  std::vector<Index> last(rows, 0);
  for (Index j = 0; j < cols_; ++j) {
    const std::uint8_t* const marks = &observed(0, j);
    // An observed cell offers j to both ends, and a gap changes neither. That needs no branch.
    for (Index i = 0; i < rows; ++i) {
      first[i] = std::min(first[i], cols_ - marks[i] * (cols_ - j));
      last[i] = std::max(last[i], marks[i] * j);
    }
  }
  Index spanned = 0;
  for (Index i = 0; i < rows; ++i) spanned += std::max<Index>(1, last[i] - first[i] + 1);

  order_.resize(rows);
  std::iota(order_.begin(), order_.end(), 0);
  reordered_ = columns == Side::periods && group <= 1 &&
               real(spanned) < kSortedBelowShare * real(rows * cols_);
  const Index row_values = (variables + kWorkingArrays) * (reordered_ ? spanned / rows : cols_);
  partition_ = Partition(rows, row_values, group > 1 ? group : kBlockRowMultiple,
                         std::max(kBlockRowMultiple, kValuesPerBlock / row_values));
  if (reordered_) sort_by_spell(first, last);

  blocks_.resize(partition_.size());
  for_blocks(partition_, 2, [&](Block block, Mat& /*scratch*/) {
    blocks_[block.index] = cells_of(block, observed, !has_weights_);
  });
  for (Index b = 0; b < partition_.size(); ++b) {
    blocks_[b].offset = stored_cells_;
    stored_cells_ += partition_[b].count * width(partition_[b]);
  }
}

/// Sorts the units by entry, cuts them into slices of a few blocks, and sorts each slice by exit.
void CellLayout::sort_by_spell(const std::vector<Index>& first, const std::vector<Index>& last) {
  std::stable_sort(order_.begin(), order_.end(), [&](Index a, Index b) {
    return first[a] != first[b] ? first[a] < first[b] : last[a] < last[b];
  });
  const Index slice = partition_[0].count * std::lround(std::sqrt(real(partition_.size())));
  for (Index start = 0; start < rows(); start += slice) {
    std::stable_sort(order_.begin() + start, order_.begin() + std::min(rows(), start + slice),
                     [&](Index a, Index b) { return last[a] < last[b]; });
  }
}

CellLayout::BlockCells CellLayout::cells_of(Block block, const Mask& observed,
                                            bool with_runs) const {
  const Index* const rows = order_.data() + block.first;
  BlockCells cells;
  for (Index j = 0; j < cols_; ++j) {
    const std::uint8_t* const marks = &observed(0, j);
    if (std::any_of(rows, rows + block.count, [&](Index i) { return marks[i] != 0; })) {
      cells.columns.push_back(j);
    }
  }
  const Index width = count_of(cells.columns);
  std::vector<Index> open(block.count, -1);  // Where each row's current run began.
  for (Index j = 0; with_runs && j <= width; ++j) {
    for (Index i = 0; i < block.count; ++i) {
      const bool seen = j < width && observed(rows[i], cells.columns[j]) != 0;
      if (seen == (open[i] >= 0)) continue;
      if (!seen) cells.runs.push_back({i, open[i], j});
      open[i] = seen ? j : -1;
    }
    with_runs = count_of(cells.runs) * kPacketsPerRun * kernel().width <= block.count * width;
  }
  if (!with_runs) cells.runs = {};
  return cells;
}

void CellLayout::load(Block block, const MatrixView& view, Out out) const {
  if (!reordered_ && width(block) == cols_) {
    gather(view, block, out);
    return;
  }
  const Index* const rows = order_.data() + block.first;
  for (Index j = 0; j < width(block); ++j) {
    const double* const column = view.data + columns(block)[j] * view.col_stride;
    for (Index i = 0; i < block.count; ++i) out(i, j) = column[rows[i] * view.row_stride];
  }
}

void CellLayout::select(Block block, In by_column, Mat& part) const {
  if (width(block) < cols_) {
    part = rows_at(by_column, columns(block));
    return;
  }
  part.resize(cols_, by_column.cols());
  kernel().gather(source_of(by_column), target_of(part));
}

void CellLayout::add_cross(Block block, Out by_column, In cells, In by_row) const {
  if (width(block) == cols_) {
    core::add_cross(by_column, cells, by_row);
    return;
  }
  const Mat part = cross(cells, by_row);
  for (Index k = 0; k < part.cols(); ++k) {
    for (Index j = 0; j < part.rows(); ++j) by_column(columns(block)[j], k) += part(j, k);
  }
}

Mat CellLayout::padded(Block block, In values) const {
  const Index stored = width(block);
  if (stored == cols_) return values;
  Mat wide = Mat::Zero(block.count, values.cols() / stored * cols_);
  for (Index j = 0; j < values.cols(); ++j) {
    wide.col(j / stored * cols_ + columns(block)[j % stored]) = values.col(j);
  }
  return wide;
}

}  // namespace phtt::core
