#include "panel/gapped/cells.hpp"

namespace phtt::core {

void Cells::set_pairs(ColumnTerms& terms, In by_column) const {
  set_pair_products(terms.values, by_column);
  if (!sums_by_runs()) return;
  const Index count = terms.values.cols();
  terms.running.resize(count, cols() + 1);
  terms.running.col(0).setZero();
  kernel().gather({terms.values.data(), 1, cols()}, target_of(terms.running.rightCols(cols())));
  kernel().accumulate(target_of(terms.running));
}

Mat Cells::row_sums(Block block, const ColumnTerms& terms, Mat memory) const {
  memory.resize(block.count, terms.values.cols());
  if (sums_by_runs(block)) {
    stored_runs().sum_over_runs(block.first, terms.running, memory);
  } else if (width(block) == cols()) {
    set_product(memory, weights(block), terms.values);
  } else {
    set_product(memory, weights(block), select(block, terms.values));
  }
  return memory;
}

// A row joins the sum where its run begins, and leaves it where the run ends.
void Cells::add_column_sums(Block block, In by_row, Out sums) const {
  if (!sums_by_runs(block)) {
    add_cross(block, sums, weights(block), by_row);
    return;
  }
  const auto add_multiple = kernel().add_multiple;
  const Index count = by_row.cols();
  const Index first = columns(block).front();
  const Index spanned = columns(block).back() + 1 - first;
  const Mat rows = transposed(by_row);
  Mat changes = Mat::Zero(count, spanned + 1);
  for (Index i = 0; i < block.count; ++i) {
    for (const auto& run : runs(block.first + i)) {
      add_multiple(&changes(0, run.first - first), 1, &rows(0, i), count);
      add_multiple(&changes(0, run.end - first), -1, &rows(0, i), count);
    }
  }
  kernel().accumulate(target_of(changes));
  add_scaled(sums.middleRows(first, spanned), transposed(changes.leftCols(spanned)));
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
