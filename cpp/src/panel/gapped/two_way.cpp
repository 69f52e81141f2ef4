#include "panel/gapped/two_way.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/conjugate_gradients.hpp"

namespace phtt::core {

TwoWayRegression::TwoWayRegression(const Cells& cells, Mat a, Mat b, Index known,
                                   SharedGroups groups)
    : cells_(cells),
      a_(cells, std::move(a)),
      b_(std::move(b)),
      row_regressions_(cells.partition().size()),
      col_equations_(cells, b_, known),
      group_equations_(std::move(groups)) {
  for_blocks(cells.partition(), 4, [&](Block block, Mat& /*scratch*/) {
    row_regressions_[block.index].set(cells, block, a_);
  });
  constexpr double kPassesSaved = 20;  // At least, for each variable, where spells are short.
  const double saved = cells.has_short_spells() ? kPassesSaved : 0;
  if (cells.levels && !cells.levels->groups().empty()) spanned_ = b_.cols() - known;
  if (!group_equations_)
    passes_until_groups_ = GroupEquations::cost(cells, a_.matrix.cols()) - saved;
  if (!spanned_ || b_.cols() > 1)
    passes_until_exact_ = ColumnEquations::exact_cost(cells, a_.matrix.cols(), b_.cols()) - saved;
}

Sums<2> TwoWayRegression::sweep(std::optional<Index> variable, In point, Mat& delta) const {
  const Eigen::Map<const Mat> omega(point.data(), cells_.cols(), b_.cols());
  return sum_blocks<2, RowScratch>(
      cells_.partition(), {{{point.rows(), 1}, {1, 1}}},
      2 + real(b_.cols()) + (cells_.levels ? 3 : 0),
      [&](Block block, Sums<2>& sums, RowScratch& scratch) {
        const auto b = b_.middleRows(block.first, block.count);
        const auto z = cells_.flat(block, variable.value_or(0), variable ? 1 : 0);
        row_regressions_[block.index].regress(
            less_levels(row_outcome(z, &kAsItIs, b, cells_.select(block, omega)), cells_, block,
                        point.data() + omega_size(), scratch.levels),
            delta.middleRows(block.first, block.count), scratch);
        sums[1](0) += scratch.squares_before;
        cells_.add_cross(block, as_matrix(sums[0].topRows(omega_size()), cells_.cols()),
                         scratch.weighted, b);
        if (cells_.levels)
          cells_.levels->add_sums(block, scratch.weighted, sums[0].data() + omega_size());
      });
}

bool TwoWayRegression::changes_equations() {
  const auto is_due = [](double& passes) {
    if (passes-- >= 0) return false;
    passes = HUGE_VAL;
    return true;
  };
  const bool columns = is_due(passes_until_exact_);
  if (columns) col_equations_.make_exact(cells_, a_, b_);
  const bool groups = is_due(passes_until_groups_);
  if (groups) group_equations_ = std::make_shared<GroupEquations>(cells_, a_);
  return columns || groups;
}

Mat TwoWayRegression::preconditioned(Mat residual) const {
  Eigen::Map<Mat> omega(residual.data(), cells_.cols(), b_.cols());
  if (spanned_) omega.col(*spanned_).setZero();
  col_equations_.solve(omega);
  if (spanned_) omega.col(*spanned_).setZero();
  if (cells_.levels) cells_.levels->solve(residual.bottomRows(cells_.level_count()));
  if (group_equations_) group_equations_->refine(residual.bottomRows(cells_.level_count()));
  return residual;
}

TwoWayRegression::Coefficients TwoWayRegression::fit(Index variable, double tolerance) {
  // Rounding may end the iteration early. An error of this share of the sum of squares is harmless.
  constexpr double kAcceptedShare = 1e-9;
  Coefficients found{Mat(cells_.rows(), a().cols()), {}, {}};
  Vec point = Vec::Zero(omega_size() + cells_.level_count());
  auto [residual, squares] = sweep(variable, point, found.of_rows);
  ConjugateGradients descent(point.size(), 1);
  Mat delta(found.of_rows.rows(), found.of_rows.cols());
  for (Index step = 0; step < descent.most_steps(); ++step) {
    checkpoint();
    if (changes_equations()) descent.restart();
    const Mat solved = preconditioned(residual);
    const double gain = inner(solved, residual);
    found.converged = gain <= std::max(tolerance, kAcceptedShare) * squares(0);
    if (!(gain > tolerance * squares(0))) break;
    const Mat& direction = descent.direction(solved, gain);
    const Mat change = sweep(std::nullopt, direction, delta)[0];
    // The system is singular, since a term b_i' C a_j fits in either delta or omega.
    const std::optional<double> length = descent.length(-inner(direction, change));
    if (!length) break;
    point += *length * direction;
    add_scaled(found.of_rows, delta, *length);
    residual += *length * change;
  }
  found.of_cols = as_matrix(point.head(omega_size()), cells_.cols());
  found.of_levels = point.tail(cells_.level_count());
  return found;
}

void TwoWayRegression::subtract(Block block, const Coefficients& coefficients, Out values) const {
  add_outer(values, coefficients.of_rows.middleRows(block.first, block.count),
            cells_.select(block, a()), -1);
  add_outer(values, b_.middleRows(block.first, block.count),
            cells_.select(block, coefficients.of_cols), -1);
  if (!cells_.levels) return;
  Mat effects;
  cells_.levels->fill(block, coefficients.of_levels.data(), effects);
  add_scaled(values, effects, -1);
}

}  // namespace phtt::core
