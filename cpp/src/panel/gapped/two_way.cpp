#include "panel/gapped/two_way.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/conjugate_gradients.hpp"

namespace phtt::core {

TwoWayRegression::TwoWayRegression(const Cells& cells, Mat a, Mat b)
    : cells_(cells),
      a_(cells, std::move(a)),
      b_(std::move(b)),
      row_regressions_(cells.partition().size()),
      col_equations_(cells, b_) {
  for_blocks(cells.partition(), 4, [&](Block block, Mat& /*scratch*/) {
    row_regressions_[block.index].set(cells, block, a_);
  });
  constexpr double kPassesSaved = 20;  // At least, for each variable, where spells are short.
  passes_until_exact_ = ColumnEquations::exact_cost(cells, a_.matrix.cols(), b_.cols()) -
                        (cells.has_short_spells() ? kPassesSaved : 0);
}

Sums<2> TwoWayRegression::sweep(std::optional<Index> variable, const Mat& omega, Mat& delta) const {
  return sum_blocks<2, RowScratch>(
      cells_.partition(), {{{cells_.cols(), b_.cols()}, {1, 1}}}, 2 + real(b_.cols()),
      [&](Block block, Sums<2>& sums, RowScratch& scratch) {
        const auto b = b_.middleRows(block.first, block.count);
        const auto z = cells_.flat(block, variable.value_or(0), variable ? 1 : 0);
        row_regressions_[block.index].regress(
            row_outcome(z, &kAsItIs, b, cells_.select(block, omega)),
            delta.middleRows(block.first, block.count), scratch);
        sums[1](0) += scratch.squares_before;
        cells_.add_cross(block, sums[0], scratch.weighted, b);
      });
}

TwoWayRegression::Coefficients TwoWayRegression::fit(Index variable, double tolerance) {
  // Rounding may end the iteration early. An error of this share of the sum of squares is harmless.
  constexpr double kAcceptedShare = 1e-9;
  Coefficients found{Mat(cells_.rows(), a().cols()), Mat::Zero(cells_.cols(), b_.cols())};
  auto [residual, squares] = sweep(variable, found.of_cols, found.of_rows);
  ConjugateGradients descent(cells_.cols(), b_.cols());
  Mat delta(found.of_rows.rows(), found.of_rows.cols());
  for (Index step = 0; step < descent.most_steps(); ++step) {
    checkpoint();
    if (passes_until_exact_-- < 0) {
      col_equations_.make_exact(cells_, a_, b_);
      passes_until_exact_ = HUGE_VAL;
      descent.restart();
    }
    Mat preconditioned = residual;
    col_equations_.solve(preconditioned);
    const double gain = inner(preconditioned, residual);
    found.converged = gain <= std::max(tolerance, kAcceptedShare) * squares(0);
    if (!(gain > tolerance * squares(0))) break;
    const Mat& direction = descent.direction(preconditioned, gain);
    const Mat change = sweep(std::nullopt, direction, delta)[0];
    // The system is singular, since a term b_i' C a_j fits in either delta or omega.
    const std::optional<double> length = descent.length(-inner(direction, change));
    if (!length) break;
    found.of_cols += *length * direction;
    add_scaled(found.of_rows, delta, *length);
    residual += *length * change;
  }
  return found;
}

void TwoWayRegression::subtract(Block block, const Coefficients& coefficients, Out values) const {
  add_outer(values, coefficients.of_rows.middleRows(block.first, block.count),
            cells_.select(block, a()), -1);
  add_outer(values, b_.middleRows(block.first, block.count),
            cells_.select(block, coefficients.of_cols), -1);
}

}  // namespace phtt::core
