#include "panel/gapped/cells.hpp"

namespace phtt::core {

// The sum over a run is the difference of two cumulative sums, whatever its length.
Mat Cells::row_sums(Block block, In by_column, Mat memory) const {
  const Index count = by_column.cols();
  memory.resize(block.count, count);
  if (runs(block).empty()) {
    if (width(block) == cols()) {
      set_product(memory, weights(block), by_column);
    } else {
      set_product(memory, weights(block), select(block, by_column));
    }
    return memory;
  }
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
  kernel().gather({sums.data(), 1, count}, target_of(memory));
  return memory;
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

void RowRegression::set(const Cells& cells, Block block, const RowDesign& design) {
  weights_ = cells.weights(block).data();
  rows_ = block.count;
  cells.select(block, design.matrix, design_);
  equations_ = SmallSystems(cells.row_sums(block, design.pairs, equations_.release()),
                            design_.cols(), SmallSystems::Scale::common);
}

void RowRegression::solve(const kernels::RowOutcome& outcome, Out coefficients,
                          RowScratch& out) const {
  out.weighted.resize(rows_, design_.rows());
  out.squares_before =
      kernel().project_rows(outcome, {out.weighted.data(), weights_, rows_, design_.rows()},
                            source_of(design_), target_of(coefficients));
  equations_.solve(coefficients);
}

void RowRegression::residualise(In coefficients, RowScratch& out) const {
  out.squares = kernel().residualise({out.weighted.data(), weights_, rows_, design_.rows()},
                                     source_of(coefficients), source_of(design_), design_.cols());
}

void RowRegression::add_products(In variables, Out products, RowScratch& out,
                                 const std::function<void(Index)>& then) const {
  constexpr Index kAtOnce = 6;  // So that the variables are read less often.
  Mat coefficients(rows_, design_.cols());
  Mat held(variables.rows(), std::min(kAtOnce, variables.cols()));
  for (Index first = 0; first < variables.cols(); first += kAtOnce) {
    const Index later = variables.cols() - first;
    const Index count = std::min(kAtOnce, later);
    for (Index k = 0; k < count; ++k) {
      regress(row_outcome(variables.col(first + k), &kAsItIs), coefficients, out);
      kernel().gather({out.weighted.data(), 0}, target_of(held.col(k)));
      if (then) then(first + k);
    }
    add_cross(products.block(first, first, later, count), variables.rightCols(later),
              held.leftCols(count));
  }
}

}  // namespace phtt::core
