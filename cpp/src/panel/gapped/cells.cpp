#include "panel/gapped/cells.hpp"

#include "linalg/products.hpp"

namespace phtt::core {

// The sum over a run is the difference of two cumulative sums, whatever its length.
Mat Cells::row_sums(Block block, In by_column) const {
  if (runs(block).empty()) return product(weights(block), select(block, by_column));
  const Index count = by_column.cols();
  Mat cumulative(count, width(block) + 1);
  cumulative.col(0).setZero();
  for (Index j = 0; j < width(block); ++j) {
    const Index column = columns(block)[j];
    for (Index k = 0; k < count; ++k)
      cumulative(k, j + 1) = cumulative(k, j) + by_column(column, k);
  }
  Mat sums = Mat::Zero(count, block.count);
  for (const Run& run : runs(block))
    sums.col(run.row) += cumulative.col(run.end) - cumulative.col(run.first);
  return copy_of(view_of(sums).transposed());
}

// A row joins the sum where its run begins, and leaves it where the run ends.
void Cells::add_column_sums(Block block, In by_row, Out sums) const {
  if (runs(block).empty()) {
    add_cross(block, sums, weights(block), by_row);
    return;
  }
  const Mat rows = copy_of({by_row.data(), by_row.cols(), by_row.rows(), by_row.outerStride(), 1});
  Mat changes = Mat::Zero(rows.rows(), width(block) + 1);
  for (const Run& run : runs(block)) {
    changes.col(run.first) += rows.col(run.row);
    changes.col(run.end) -= rows.col(run.row);
  }
  for (Index j = 0; j < width(block); ++j) {
    if (j > 0) changes.col(j) += changes.col(j - 1);
    sums.row(columns(block)[j]) += changes.col(j);
  }
}

RowRegression::RowRegression(const Cells& cells, Block block, const RowDesign& design)
    : weights_(cells.weights(block).data()),
      rows_(block.count),
      design_(cells.select(block, design.matrix)),
      equations_(cells.row_sums(block, design.pairs), design_.cols(), SmallSystems::Scale::common) {
}

Mat RowRegression::regress(const double* from, In left, In right, RowScratch& out) const {
  out.values.resize(rows_, design_.rows());
  out.weighted.resize(rows_, design_.rows());
  const auto subtract = [&](const double* start, In a, In b) {
    return kernel().residualise(start, source_of(a), source_of(b), a.cols(), weights_,
                                target_of(out.values), out.weighted.data());
  };
  out.squares_before = subtract(from, left, right);
  Mat coefficients = product(out.weighted, design_);
  equations_.solve(coefficients);
  out.squares = subtract(out.values.data(), coefficients, design_);
  return coefficients;
}

}  // namespace phtt::core
