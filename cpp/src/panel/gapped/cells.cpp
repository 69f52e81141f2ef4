#include "panel/gapped/cells.hpp"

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
  return transposed(sums);
}

// A row joins the sum where its run begins, and leaves it where the run ends.
void Cells::add_column_sums(Block block, In by_row, Out sums) const {
  if (runs(block).empty()) {
    add_cross(block, sums, weights(block), by_row);
    return;
  }
  const Mat rows = transposed(by_row);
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
  // Writing takes most of the time, so values that nobody will read are not kept.
  const auto subtract = [&](const double* start, In a, In b, bool keep) {
    double* const values = keep || a.cols() > kernels::kResidualTerms ? out.values.data() : nullptr;
    return kernel().residualise(start, source_of(a), source_of(b), a.cols(), weights_,
                                {values, rows_, design_.rows(), rows_}, out.weighted.data());
  };
  out.squares_before = subtract(from, left, right, left.cols() > 0);
  Mat coefficients = product(out.weighted, design_);
  equations_.solve(coefficients);
  out.squares = subtract(left.cols() > 0 ? out.values.data() : from, coefficients, design_, false);
  return coefficients;
}

}  // namespace phtt::core
