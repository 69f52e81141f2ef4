/// Where the observed cells of a panel with gaps lie.
///
/// The rows are cut into blocks, and each block keeps only the columns in which it has a cell.
/// Units that enter and leave at similar times are put into one block. So time and memory follow
/// the number of observed cells, even where they fill little of the grid.
#pragma once

#include <memory>

#include "panel/blocks.hpp"
#include "panel/gapped/observed_cells.hpp"

namespace phtt::core {

class CellLayout {
 public:
  /// Blocks will hold `variables` variables. With a `group` above 1, the rows keep their order, and
  /// no block splits a group of that many. The cells are found here, unless they are `known`.
  CellLayout(const Panel& panel, Side columns, Index variables, Index group,
             std::shared_ptr<const ObservedCells> known);

  Index rows() const { return count_of(order_); }
  Index cols() const { return observed_->cols(); }
  const Partition& partition() const { return partition_; }

  /// The panel's row for each stored row.
  const std::vector<Index>& order() const { return order_; }
  /// Reorder a matrix that has one row for each row of the panel.
  Mat to_stored_order(In by_row) const { return rows_at(by_row, order_); }
  Mat to_panel_order(In by_row) const { return rows_placed(by_row, order_, rows()); }
  /// The same for a label for each row, or for none.
  std::vector<Index> in_stored_order(const std::vector<Index>& labels) const {
    std::vector<Index> stored(labels.size());
    for (Index i = 0; i < count_of(labels); ++i) stored[i] = labels[order_[i]];
    return stored;
  }

  const std::vector<Index>& columns(Block block) const { return blocks_[block.index].columns; }
  Index width(Block block) const { return count_of(columns(block)); }
  /// How many cells the blocks before this one store, and how many all of them do.
  Index offset(Block block) const { return blocks_[block.index].offset; }
  Index stored_cells() const { return stored_cells_; }
  /// Whether a block typically spans under a third of the columns.
  bool has_short_spells() const { return 3 * stored_cells_ < rows() * cols(); }
  bool has_weights() const { return has_weights_; }

  ObservedCells::Runs runs(Index stored_row) const { return observed_->in_row(stored_row); }
  const ObservedCells& stored_runs() const { return *observed_; }
  /// False if the panel has weights, or if the block has so many runs that they save no work.
  bool sums_by_runs(Block block) const { return blocks_[block.index].sums_by_runs; }
  bool sums_by_runs() const { return sums_by_runs_; }  ///< In some block.

  /// The block's cells of one of the panel's variables.
  void load(Block block, const Panel& panel, const MatrixView& variable, Out out) const;
  /// The block's part of a matrix that has one row for each column of the panel.
  void select(Block block, In by_column, Mat& part) const;
  Mat select(Block block, In by_column) const {
    Mat part;
    select(block, by_column, part);
    return part;
  }
  /// Adds cells' by_row to such a matrix, where `cells` has the block's shape.
  void add_cross(Block block, Out by_column, In cells, In by_row) const;
  /// Variables that stand side by side, with zeros in the columns that the block does not store.
  Mat padded(Block block, In values) const;

 private:
  struct BlockCells {
    std::vector<Index> columns;
    bool sums_by_runs = false;
    Index offset = 0;
  };

  void sort_by_spell(const std::vector<Index>& first, const std::vector<Index>& last);
  BlockCells cells_of(Block block) const;
  bool has_adjacent_columns(Block block) const {
    return columns(block).back() - columns(block).front() < width(block);
  }

  std::shared_ptr<const ObservedCells> observed_;  ///< In the stored order.
  Side across_;
  bool has_weights_ = false;
  bool reordered_ = false;
  bool sums_by_runs_ = false;
  std::vector<Index> order_;
  Partition partition_;
  std::vector<BlockCells> blocks_;
  Index stored_cells_ = 0;
};

}  // namespace phtt::core
