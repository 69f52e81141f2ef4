/// A working copy of a panel with gaps or weights, and weighted regressions along its rows.
#pragma once

#include "data/blocks.hpp"
#include "linalg/small_systems.hpp"

namespace phtt::core {

/// Each block holds the variables side by side, then the weights. A missing cell has weight zero,
/// and any finite value.
class Cells {
 public:
  Cells(Index rows, Index cols, Index variables, Index block_multiple)
      : rows_(rows),
        cols_(cols),
        variables_(variables),
        partition_(rows, (variables + 3) * cols, block_multiple),
        store_(rows, (variables + 1) * cols) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  const Partition& partition() const { return partition_; }

  using Part = Eigen::Map<Mat>;
  using ConstPart = Eigen::Map<const Mat>;

  /// `count` variables side by side, from variable a on.
  Part values(Block block, Index a, Index count = 1) {
    return {store_[block].data() + a * cols_ * block.count, block.count, count * cols_};
  }
  ConstPart values(Block block, Index a, Index count = 1) const {
    return {store_[block].data() + a * cols_ * block.count, block.count, count * cols_};
  }
  /// The same values, with each variable stacked into a single column.
  ConstPart flat(Block block, Index a, Index count) const {
    return {values(block, a).data(), block.count * cols_, count};
  }
  Part weights(Block block) { return values(block, variables_); }
  ConstPart weights(Block block) const { return values(block, variables_); }

 private:
  Index rows_;
  Index cols_;
  Index variables_;
  Partition partition_;
  BlockStore store_;
};

/// `columns`, followed by a constant column of norm 1 if `wanted`.
inline Mat with_level(In columns, bool wanted) {
  Mat design(columns.rows(), columns.cols() + (wanted ? 1 : 0));
  design.leftCols(columns.cols()) = columns;
  if (wanted) design.rightCols(1).setConstant(1 / std::sqrt(real(columns.rows())));
  return design;
}

/// The regressors that every row shares. They have one row for each column of a block, and should
/// be about orthonormal.
class RowDesign {
 public:
  explicit RowDesign(Mat design) : design_(std::move(design)), pairs_(pair_products(design_)) {}

  const Mat& matrix() const { return design_; }
  SmallSystems normal_equations(In weights) const;

  /// Regresses each row of `values` on the design by weighted least squares, and returns the
  /// coefficients. `values` is overwritten with the residuals, and `weighted` with the residuals
  /// times the weights.
  Mat regress(const SmallSystems& equations, In weights, Mat& values, Mat& weighted) const;

 private:
  Mat design_;
  Mat pairs_;
};

/// Workspace for RowDesign::regress.
struct RowScratch {
  Mat values;
  Mat weighted;
};

}  // namespace phtt::core
