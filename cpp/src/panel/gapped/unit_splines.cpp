#include "panel/gapped/unit_splines.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "linalg/conjugate_gradients.hpp"
#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// The rough costs of a cell, which decide whether to use threads: to filter it forwards and
/// backwards, and to find its gains or traces.
constexpr double kFilterWork = 10;
constexpr double kGainsWork = 40;
/// Only prevents a division by zero, or the logarithm of zero.
constexpr double kLeastRoughness = 1e-290;

/// Time effects are fitted until the sum of squares is within about this share of its minimum.
constexpr double kThetaTolerance = 1e-20;
/// Rounding may end the iteration early. An error of this share is harmless.
constexpr double kAcceptedThetaError = 1e-12;
/// Conjugate gradients take about this many steps. With so many series that they would apply M to
/// more than T in all, it is quicker to form M.
constexpr Index kUsualThetaSteps = 10;

}  // namespace

UnitSplines::UnitSplines(const GappedSource& source, Vec knots)
    : source_(source),
      cells_(source.cells()),
      knots_(std::move(knots)),
      blocks_(cells_.partition().size()),
      theta_(Vec::Zero(knots_.size())) {
  for_blocks(cells_.partition(), kFilterWork, [&](Block block, Mat& /*scratch*/) {
    blocks_[block.index].weights = {cells_.select(block, knots_), cells_.weights(block)};
  });
  pool();
}

void UnitSplines::pool() {
  std::vector<PooledSpline::Spell> spells;
  Vec by_period = Vec::Zero(knots_.size());
  Index spare = 0;
  for (Index b = 0; b < cells_.partition().size(); ++b) {
    const Block block = cells_.partition()[b];
    const Vec totals = product(cells_.weights(block), Vec::Ones(cells_.width(block)));
    Vec smoothed = Vec::Zero(block.count);
    for (Index i = 0; i < block.count; ++i) {
      const auto count = static_cast<Index>(source_.row_counts()[block.first + i]);
      if (count < kLeastCellsToSmooth) continue;
      const ObservedCells::Runs runs = cells_.runs(block.first + i);
      spells.push_back({runs.begin()->first, std::prev(runs.end())->end - 1,
                        weights(block).sizes()[i], totals[i]});
      smoothed[i] = 1;
      spare += count - 2;
    }
    cells_.add_cross(block, by_period, cells_.weights(block), smoothed);
  }
  const Index needed = 1 + source_.model().regressors() +
                       (is_timed() ? std::max<Index>(0, (by_period.array() > 0).count() - 2) : 0);
  if (spare < needed) {
    fail(
        "too few cells for a spline: a straight line fits any 2 cells of a unit, and the units "
        "have ",
        spare, " more in all, where the model needs ", needed,
        "; use longer spells, fewer regressors or effects, or eup");
  }
  pooled_ = {knots_, std::move(spells), by_period};
}

void UnitSplines::set_spar(double spar) {
  if (std::exchange(spar_, spar) == spar) return;
  for_blocks(cells_.partition(), kGainsWork, [&](Block block, Mat& /*scratch*/) {
    weights(block).set_filter(blocks_[block.index].filter, spar);
  });
  if (is_timed()) pooled_.set_spar(std::max(spar, kLightestFilter));
}

Sums<2> UnitSplines::sums(std::optional<Index> first, In theta) const {
  const Index count = theta.cols();
  const auto add_block = [&](Block block, Sums<2>& totals, std::array<Mat, 2>& scratch) {
    auto& [innovations, weighted] = scratch;
    const SplineFilter& filter = blocks_[block.index].filter;
    const Index width = cells_.width(block);
    const Mat less = cells_.select(block, theta);
    innovations.resize(block.count * width, count);
    weighted.resize(block.count * width, count);
    for (Index a = 0; a < count; ++a) {
      auto own = as_matrix(innovations.col(a), block.count);
      const double* const values =
          first ? cells_.values(block, *first + a).data() : residual(block).data();
      filter.innovate(Cells::ConstPart(values, block.count, width), less.col(a), own);
      multiply_entries(as_matrix(weighted.col(a), block.count), own, filter.precisions());
    }
    add_cross(totals[0], weighted, innovations);
    for (Index a = 0; is_timed() && a < count; ++a) {
      auto own = as_matrix(innovations.col(a), block.count);
      filter.to_residuals(own);
      cells_.add_cross(block, totals[1].col(a), own, Vec::Ones(block.count));
    }
  };
  return sum_blocks<2, std::array<Mat, 2>>(
      cells_.partition(), {{{count, count}, {knots_.size(), count}}}, kFilterWork, add_block);
}

Mat UnitSplines::times(In series) const {
  const auto add_block = [&](Block block, Mat& total, Mat& values) {
    const SplineFilter& filter = blocks_[block.index].filter;
    const Mat less = cells_.select(block, series);
    const Vec signs = Vec::Constant(block.count, -1);
    values.resize(block.count, cells_.width(block));
    for (Index a = 0; a < series.cols(); ++a) {
      filter.innovate(Mat(), less.col(a), values);
      filter.to_residuals(values);
      cells_.add_cross(block, total.col(a), values, signs);
    }
  };
  return sum_of_blocks(cells_.partition(), {series.rows(), series.cols()},
                       kFilterWork * real(series.cols()) / real(source_.model().variables()),
                       add_block);
}

Mat UnitSplines::solve(Mat right, const Vec& squares, In lost) {
  const Index periods = right.rows();
  const Mat whole =
      kUsualThetaSteps * right.cols() > periods ? times(Mat::Identity(periods, periods)) : Mat();
  Mat solution = Mat::Zero(periods, right.cols());
  for (Index j = 0; j < right.cols(); ++j) {
    auto rest = right.col(j);
    ConjugateGradients descent(periods, 1);
    double gain = 0;
    for (Index step = 0; step < descent.most_steps(); ++step) {
      checkpoint();
      const Mat preconditioned = pooled_.solve(rest);
      gain = inner(preconditioned, rest);
      if (!(gain > kThetaTolerance * squares[j])) break;
      const Mat& direction = descent.direction(preconditioned, gain);
      Mat change = whole.size() > 0 ? product(whole, direction) : times(direction);
      add_product(change, lost, cross(lost, direction), -1);
      const std::optional<double> length = descent.length(inner(direction, change));
      if (!length) break;
      add_scaled(solution.col(j), direction, *length);
      add_scaled(rest, change, -*length);
    }
    converged_ &= gain <= kAcceptedThetaError * squares[j];
  }
  return solution;
}

void UnitSplines::set_residual(const Vec& slopes) {
  slopes_ = slopes;
  for_blocks(cells_.partition(), 1, [&](Block block, Mat& /*scratch*/) {
    source_.load_residual(slopes, block, blocks_[block.index].residual);
  });
}

// The slopes are eliminated, which leaves equations in theta alone. Those start from the last
// theta.
void UnitSplines::fit() {
  const Index p = source_.model().regressors();
  Mat start = Mat::Zero(knots_.size(), p + 1);
  start.col(0) = theta_;
  const auto [products, by_period] = sums(0, start);
  const Cholesky root(products.bottomRightCorner(p, p));
  if (root.dependent()) fail("the splines leave nothing of some regressor; use a larger spar");
  Vec explained = root.half_solve(products.col(0).tail(p));
  if (is_timed()) {
    const Mat lost = transposed(root.half_solve(transposed(by_period.rightCols(p))));
    const Vec move = solve(by_period.col(0) - product(lost, explained), products.col(0), lost);
    theta_ += move;
    explained -= cross(lost, move);
  }
  set_residual(root.solve(product(root.lower(), explained)));
}

void UnitSplines::fit_at(const Vec& slopes) {
  set_residual(slopes);
  if (!is_timed()) return;
  const auto [squares, by_period] = sums(std::nullopt, theta_);
  theta_ += solve(by_period, squares, Mat(knots_.size(), 0));
}

// With k the eigenvalues of I - S, the gradient needs the sums of k and k^2, and W's squares times
// k^2 and k^3.
GcvPoint UnitSplines::gcv(double log_spar) const {
  struct Scratch {
    SplineFilter filter;
    Mat rest;
    Mat weighted;
  };
  const double spar = std::exp(log_spar);
  const auto add_block = [&](Block block, Mat& total, Scratch& scratch) {
    auto& [other, rest, weighted] = scratch;
    if (spar != spar_) weights(block).set_filter(other, spar);
    const SplineFilter& filter = spar != spar_ ? other : blocks_[block.index].filter;
    add_cross(total.topRows(3),
              weights(block).roughness(filter, residual(block), cells_.select(block, theta_), rest),
              Vec::Ones(block.count));
    filter.innovate(rest, Vec::Zero(rest.cols()), rest);
    weighted.resize(rest.rows(), rest.cols());
    multiply_entries(weighted, rest, filter.precisions());
    total(3) += inner(weighted, rest);
  };
  const Mat total = sum_of_blocks<Scratch>(cells_.partition(), {4, 1}, kGainsWork, add_block);
  const double squares = std::max(total(0), kLeastRoughness);
  return {log_spar, std::log(squares), std::log(total(1)),
          2 * (total(2) / total(1) - total(3) / squares)};
}

Mat UnitSplines::roughness() const {
  Mat all(cells_.rows(), 3);
  for_blocks(cells_.partition(), kGainsWork, [&](Block block, Mat& rest) {
    all.middleRows(block.first, block.count) = weights(block).roughness(
        blocks_[block.index].filter, residual(block), cells_.select(block, theta_), rest);
  });
  return all;
}

UnitSplines::Regressors UnitSplines::regressors() {
  Mat theta = Mat::Zero(knots_.size(), source_.model().regressors());
  auto [products, by_period] = sums(1, theta);
  if (is_timed()) {
    theta = solve(by_period, products.diagonal(), Mat(knots_.size(), 0));
    products = sums(1, theta)[0];
  }
  return {std::move(theta), mirrored(std::move(products))};
}

void UnitSplines::load_influence(Block block, const Regressors& regressors, Out out) const {
  const SplineFilter& filter = blocks_[block.index].filter;
  const Index width = cells_.width(block);
  const Mat less = cells_.select(block, regressors.theta);
  const Mat roots = cells_.has_weights() ? Mat(weights(block).noise().cwiseSqrt()) : Mat();
  for (Index p = 0; p < less.cols(); ++p) {
    auto own = out.middleCols(p * width, width);
    filter.innovate(cells_.values(block, p + 1), less.col(p), own);
    filter.to_residuals(own);
    if (cells_.has_weights()) multiply_entries(own, own, roots);
  }
}

}  // namespace phtt::core
