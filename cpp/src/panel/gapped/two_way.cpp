#include "panel/gapped/two_way.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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
  // Conjugate gradients need one step per unknown in exact arithmetic. This allows for rounding.
  constexpr int kBaseSteps = 100;
  constexpr int kStepsPerUnknown = 10;
  // Below this relative curvature, a direction lies in the system's null space.
  constexpr double kNullCurvature = 1e-12;
  // Rounding may end the iteration early. An error of this share of the sum of squares is harmless.
  constexpr double kAcceptedShare = 1e-9;
  Coefficients found{Mat(cells_.rows(), a().cols()), Mat::Zero(cells_.cols(), b_.cols())};
  auto [residual, squares] = sweep(variable, found.of_cols, found.of_rows);
  Mat direction = Mat::Zero(cells_.cols(), b_.cols());
  Mat delta(found.of_rows.rows(), found.of_rows.cols());
  double last_gain = 1;
  double size = 0;  // The direction's squared norm, in the preconditioner's metric.
  for (Index step = 0; step < kBaseSteps + kStepsPerUnknown * direction.size(); ++step) {
    checkpoint();
    if (passes_until_exact_-- < 0) {
      col_equations_.make_exact(cells_, a_, b_);
      passes_until_exact_ = HUGE_VAL;
      last_gain = HUGE_VAL;  // The earlier directions are forgotten.
    }
    Mat preconditioned = residual;
    col_equations_.solve(preconditioned);
    const double gain = inner(preconditioned, residual);
    found.converged = gain <= std::max(tolerance, kAcceptedShare) * squares(0);
    if (!(gain > tolerance * squares(0))) break;
    const double share = gain / std::exchange(last_gain, gain);
    direction = preconditioned + share * direction;
    size = gain + share * share * size;
    const Mat change = sweep(std::nullopt, direction, delta)[0];
    const double curvature = -inner(direction, change);
    // The system is singular, since a term b_i' C a_j fits in either delta or omega. Only rounding
    // errors point in such a direction, so stop there.
    if (!(curvature > kNullCurvature * size)) break;
    found.of_cols += gain / curvature * direction;
    add_scaled(found.of_rows, delta, gain / curvature);
    residual += gain / curvature * change;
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
