/// A working copy of a panel with gaps or weights, and weighted regressions along its rows.
#pragma once

#include "linalg/small_systems.hpp"
#include "panel/gapped/cell_levels.hpp"

namespace phtt::core {

/// Terms to be summed along the rows, with a row of `values` for each column of the panel.
struct ColumnTerms {
  Mat values;
  Mat running;  ///< Column j is the sum of the first j rows. It is set only if runs will use it.
};

/// A block holds the variables side by side, then the weights. A gap has weight 0 and finite
/// values.
class Cells : public CellLayout {
 public:
  Cells(CellLayout layout, Index variables)
      : CellLayout(std::move(layout)),
        variables_(variables),
        store_(stored_cells(), variables + 1) {}

  using Part = Eigen::Map<Mat>;
  using ConstPart = Eigen::Map<const Mat>;

  /// `count` variables side by side, from variable a on.
  Part values(Block block, Index a, Index count = 1) {
    return {start(block, a), block.count, count * width(block)};
  }
  ConstPart values(Block block, Index a, Index count = 1) const {
    return {start(block, a), block.count, count * width(block)};
  }
  /// The same values, with each variable stacked into a single column.
  ConstPart flat(Block block, Index a, Index count) const {
    return {start(block, a), block.count * width(block), count};
  }
  Part weights(Block block) { return values(block, variables_); }
  ConstPart weights(Block block) const { return values(block, variables_); }
  ConstPart flat_weights(Block block) const { return flat(block, variables_, 1); }
  Mat root_weights(Block block) const {
    return has_weights() ? Mat(weights(block).cwiseSqrt()) : Mat(weights(block));
  }
  /// 1 in the observed cells, and 0 in the gaps.
  Mat observed(Block block) const { return positive_marks(weights(block)); }

  /// Null if the model has no categories.
  std::shared_ptr<const CellLevels> levels;
  Index level_count() const { return levels ? levels->size() : 0; }

  /// Sets the terms to the products of pairs among the columns of `by_column`.
  void set_pairs(ColumnTerms& terms, In by_column) const;
  /// weights * terms. The result may take over the `memory` of a matrix of its size.
  Mat row_sums(Block block, const ColumnTerms& terms, Mat memory = {}) const;
  /// sums += weights' * by_row. With runs, the rounding error of a very large row reaches the
  /// columns after its run too, so the rows should be of similar size.
  void add_column_sums(Block block, In by_row, Out sums) const;

 private:
  double* start(Block block, Index a) const {
    return store_.row(offset(block)) + a * block.count * width(block);
  }

  Index variables_;
  BlockStore store_;
};

/// The regressors that all rows share, about orthonormal, with a row for each column of the panel.
struct RowDesign {
  RowDesign() = default;
  RowDesign(const Cells& cells, Mat design) : matrix(std::move(design)) {
    cells.set_pairs(pairs, matrix);
  }

  Mat matrix;
  ColumnTerms pairs;
};

/// What a RowRegression leaves: the residuals times the weights, and sums of squares.
struct RowScratch {
  Mat weighted;
  Mat levels;  ///< For less_levels.
  double squares_before = 0;
  double squares = 0;
};

/// constant + variables mix - left right', where each variable is a block stacked into a column. It
/// refers to its arguments' memory.
inline kernels::RowOutcome row_outcome(In variables, const double* mix, In left = Mat(),
                                       In right = Mat(), double constant = 0) {
  return {source_of(variables), mix,         variables.cols(), constant, source_of(left),
          source_of(right),     left.cols(), nullptr};
}
/// The same less each cell's `effects` of the categories, if there are any. `scratch` holds those.
inline kernels::RowOutcome less_levels(kernels::RowOutcome outcome, const Cells& cells, Block block,
                                       const double* effects, Mat& scratch) {
  if (!cells.levels) return outcome;
  cells.levels->fill(block, effects, scratch);
  outcome.less = scratch.data();
  return outcome;
}
/// The mix that gives a single variable as it is.
inline constexpr double kAsItIs = 1;

/// The weighted regressions of a block's rows on a design.
class RowRegression {
 public:
  RowRegression() = default;
  RowRegression(const Cells& cells, Block block, const RowDesign& design) {
    set(cells, block, design);
  }
  void set(const Cells& cells, Block block, const RowDesign& design);

  /// Sets the coefficients, and leaves the outcome in out.weighted.
  void solve(const kernels::RowOutcome& outcome, Out coefficients, RowScratch& out) const;
  /// Turns that into the residuals times the weights.
  void residualise(In coefficients, RowScratch& out) const;
  void regress(const kernels::RowOutcome& outcome, Out coefficients, RowScratch& out) const {
    solve(outcome, coefficients, out);
    residualise(coefficients, out);
  }

  /// Regresses each column of `variables`, which is a block stacked into a column, and adds the
  /// residuals' weighted inner products to the lower triangle of `products`. It calls then(column)
  /// while `out` holds that one's residuals.
  void add_products(In variables, Out products, RowScratch& out,
                    const std::function<void(Index)>& then = nullptr) const;

 private:
  const double* weights_ = nullptr;
  Index rows_ = 0;
  Mat design_;
  SmallSystems equations_;
};

}  // namespace phtt::core
