#include "panel/gapped/cells.hpp"

#include "linalg/products.hpp"

namespace phtt::core {

// The sum over a run is the difference of two cumulative sums, whatever its length.
Mat Cells::row_sums(Block block, In by_column) const {
  const Mat part = select(block, by_column);
  if (runs(block).empty()) return product(weights(block), part);
  Mat sums = Mat::Zero(block.count, part.cols());
  Vec cumulative = Vec::Zero(part.rows() + 1);
  for (Index k = 0; k < part.cols(); ++k) {
    double total = 0;
    for (Index j = 0; j < part.rows(); ++j) cumulative[j + 1] = total += part(j, k);
    for (const Run& run : runs(block))
      sums(run.row, k) += cumulative[run.end] - cumulative[run.first];
  }
  return sums;
}

// A row joins the sum where its run begins, and leaves it where the run ends.
void Cells::add_column_sums(Block block, In by_row, Out sums) const {
  if (runs(block).empty()) {
    add_to(block, cross(weights(block), by_row), sums);
    return;
  }
  const std::vector<Index>& stored = columns(block);
  Vec changes(width(block) + 1);
  for (Index k = 0; k < by_row.cols(); ++k) {
    changes.setZero();
    for (const Run& run : runs(block)) {
      changes[run.first] += by_row(run.row, k);
      changes[run.end] -= by_row(run.row, k);
    }
    double total = 0;
    for (Index j = 0; j < count_of(stored); ++j) sums(stored[j], k) += total += changes[j];
  }
}

RowRegression::RowRegression(const Cells& cells, Block block, const RowDesign& design)
    : weights_(cells.weights(block).data()),
      design_(cells.select(block, design.matrix)),
      equations_(cells.row_sums(block, design.pairs), design_.cols(), SmallSystems::Scale::common) {
}

Mat RowRegression::regress(Mat& values, Mat& weighted) const {
  weighted.resize(values.rows(), values.cols());
  kernel().multiply(weighted.data(), weights_, values.data(), values.size());
  Mat coefficients = product(weighted, design_);
  equations_.solve(coefficients);
  kernel().residualise(source_of(coefficients), source_of(design_), design_.cols(), weights_,
                       target_of(values), weighted.data());
  return coefficients;
}

}  // namespace phtt::core
