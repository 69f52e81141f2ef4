#include <algorithm>
#include <cmath>
#include <utility>

#include "imputation/series.hpp"
#include "inference/robustness.hpp"
#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// Nearer to 1, the transformation would remove nearly all of a persistent regressor.
constexpr double kLargestRho = 0.95;
/// A smaller move in rho hardly moves the slopes.
constexpr double kRhoTolerance = 0.005;
constexpr int kMostRhoRounds = 10;

/// Whether x_t is y_(t - lag) in every cell that has both, up to single precision.
bool is_lag_of(const MatrixView& x, const MatrixView& y, Index lag) {
  constexpr double kSameValue = 1e-6;
  Index compared = 0;
  for (Index i = 0; i < y.cols; ++i) {
    for (Index t = lag; t < y.rows; ++t) {
      const double gap = std::abs(x(t, i) - y(t - lag, i));
      if (gap > kSameValue * std::abs(x(t, i))) return false;
      if (!std::isnan(gap) && x(t, i) != 0) ++compared;
    }
  }
  return compared >= y.cols;
}

void refuse_lagged_outcome(const Panel& panel, const Model& model) {
  for (Index p = 0; p < model.regressors(); ++p) {
    for (Index lag = 1; lag < model.periods; ++lag) {
      if (!is_lag_of(panel.x[p], panel.y, lag)) continue;
      fail("ar1 needs strictly exogenous regressors, but '", model.names[p + 1],
           "' is a lag of the outcome; use the jackknife without ar1, or dynamic_lags");
    }
  }
}

/// A cell of the result is missing if either of its periods is, or has no weight. The known factors
/// are transformed like the variables.
SamplePtr quasi_differences(const SamplePtr& whole, const std::vector<Mat>& levels, double rho) {
  const Index periods = whole->model.periods - 1;
  std::vector<Mat> values(whole->model.variables());
  for (Index a = 0; a < count_of(values); ++a) {
    values[a] = levels[a].rightCols(periods) - rho * levels[a].leftCols(periods);
  }
  if (weighted(whole->panel)) {
    values.front() = (levels.back().leftCols(periods).array() > 0).select(values.front(), kNaN);
    values.emplace_back(levels.back().rightCols(periods));
  }
  SamplePtr parent = whole;
  if (const Mat& known = whole->model.effects.units.further; known.cols() > 0) {
    const auto moved = std::make_shared<Sample>(*whole);
    moved->model.effects.units.further.bottomRows(periods) -= rho * known.topRows(periods);
    parent = moved;
  }
  return part_of(parent, {kept_positions(periods + 1, {0}), all_positions(whole->model.units)},
                 std::move(values));
}

/// The block's residuals times the roots of their weights, and those roots, with a unit a row. Both
/// are zero in the gaps.
void load_weighted_residuals(const Estimate& estimate, const BySide<Mat>& terms, Block block,
                             Mat& residuals, Mat& roots) {
  const Panel& panel = estimate.kept->panel;
  const Vec slopes = estimate.slopes();
  residuals.resize(block.count, panel.y.rows);
  roots.resize(block.count, panel.y.rows);
  gather(panel.y.transposed(), block, residuals);
  for (Index p = 0; p < slopes.size(); ++p) {
    gather(panel.x[p].transposed(), block, roots);
    add_scaled(residuals, roots, -slopes[p]);
  }
  add_outer(residuals, terms.units.middleRows(block.first, block.count), terms.periods, -1);
  if (!estimate.parts.categories.empty()) {
    Mat by_unit = transposed(residuals);
    estimate.parts.add_categories(estimate.model, block.first, -1, by_unit);
    residuals = transposed(by_unit);
  }
  roots.setOnes();
  if (weighted(panel)) {
    gather(panel.weights.transposed(), block, roots);
    roots = (roots / estimate.mean_weight).cwiseSqrt();
  }

  for (Index k = 0; k < roots.size(); ++k) {
    const double value = roots(k) * residuals(k);
    residuals(k) = std::isnan(value) ? 0 : value;
    if (std::isnan(value)) roots(k) = 0;
  }
}

}  // namespace

// Removing the columns G from a unit's series, by the hat matrix H, gives uncorrelated errors the
// correlation -sum_t H_(t, t-1) / (cells - columns). That is added back.
SerialCorrelation residual_correlation(const Estimate& estimate) {
  const Model& model = estimate.model;

  const Index steps = model.periods - 1;
  const Positions periods = estimate.kept->positions(estimate.whole.get()).periods;
  const BySide<Mat> terms = estimate.parts.terms(model, estimate.intercept());
  const Mat g =
      orthonormalize(side_by_side(estimate.parts.factors, model.known_basis(Side::units)));
  const Mat pairs = pair_products(g);
  const Mat lagged_pairs = (quadratic_terms(g.bottomRows(steps) + g.topRows(steps)) -
                            quadratic_terms(g.bottomRows(steps) - g.topRows(steps))) /
                           4;

  enum Sum { kLagged, kSquares, kInduced, kFreedom, kPairs, kSums };
  const Mat sums = sum_of_blocks<std::array<Mat, 3>>(
      Partition(model.units, 3 * model.periods), {kSums, 1}, 4 + real(pairs.cols()),
      [&](Block block, Mat& total, std::array<Mat, 3>& scratch) {
        auto& [e, roots, adjacent] = scratch;
        load_weighted_residuals(estimate, terms, block, e, roots);
        adjacent.setZero(block.count, steps);
        for (Index t = 0; t < steps; ++t) {
          if (periods[t + 1] != periods[t] + 1) continue;
          multiply_entries(adjacent.col(t), roots.col(t), roots.col(t + 1));
          total(kLagged) += inner(e.col(t), e.col(t + 1));
        }
        total(kSquares) += inner(e, e);
        total(kPairs) += inner(positive_marks(adjacent), Mat::Ones(block.count, steps));
        total(kFreedom) +=
            (product(positive_marks(roots), Vec::Ones(model.periods)).array() - real(g.cols()))
                .max(0.0)
                .sum();
        multiply_entries(roots, roots, roots);
        total(kInduced) += inner(leverage_inverses(product(roots, pairs), g.cols()),
                                 product(adjacent, lagged_pairs));
      });
  if (!(sums(kSquares) > 0 && sums(kFreedom) > 0)) return {};
  const double rho = sums(kLagged) / sums(kSquares) + sums(kInduced) / sums(kFreedom);
  return {rho, rho * std::sqrt(sums(kPairs))};
}

Prewhitened prewhiten(const Fitter& fitter, const Estimate& original) {
  const SamplePtr& whole = original.whole;
  refuse_lagged_outcome(whole->panel, whole->model);
  for (const Category& each : whole->model.effects.categories) {
    if (each.by_period) continue;
    fail("ar1 mixes two periods' levels of the category '", each.name,
         "'; use the jackknife without ar1, or make its dummies regressors");
  }
  const std::vector<Mat> levels = values_at(whole->panel, whole->positions(whole.get()));
  Prewhitened white{fitter.rough_fit(quasi_differences(whole, levels, 0), original), 0, {}};
  bool last = false;
  for (int round = 1; !last; ++round) {
    report("rounds for rho", round - 1, kMostRhoRounds);
    const double step = residual_correlation(white.estimate).rho;
    white.rho = std::clamp(white.rho + step, -kLargestRho, kLargestRho);
    last = round == kMostRhoRounds || !(std::abs(step) >= kRhoTolerance);
    const SamplePtr differences = quasi_differences(whole, levels, white.rho);
    white.estimate =
        last || round == 1
            ? fitter.fit(differences, Fitter::same_model_as(round == 1 ? original : white.estimate))
            : fitter.follow(differences, white.estimate);
  }
  for (const Warning& each : white.estimate.warnings) {
    if (each.kind == Warning::Kind::convergence) white.warnings.push_back(each);
  }
  if (std::abs(white.rho) == kLargestRho) {
    warn(white.warnings, Code::unit_root, "rho is at its bound of ", white.rho,
         ", so the errors may have a unit root, and these intervals may be too short; consider a "
         "model in differences");
  }
  return white;
}

}  // namespace phtt::core
