#include "estimators/eup/gapped/heterogeneity.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/estimate.hpp"
#include "imputation/imputation.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/gapped/principal_axes.hpp"

namespace phtt::core {
namespace {

/// (factors, loadings) if the solver's columns are periods, and (loadings, factors) if they are
/// units.
std::pair<Mat, Mat> by_cols_and_rows(const Fit& fit, const GappedSource& source) {
  const bool periods_across = source.side() == Side::periods;
  Mat cols = to_eigen(periods_across ? fit.factors : fit.loadings);
  Mat rows = to_eigen(periods_across ? fit.loadings : fit.factors) / source.coordinates().scale();
  rows = source.cells().to_stored_order(rows);
  to_principal_axes(cols, rows);
  return {std::move(cols), std::move(rows)};
}

TwoWayRegression regression_on(const Fit& fit, const GappedSource& source) {
  const auto [cols, rows] = by_cols_and_rows(fit, source);
  return {source.cells(), with_level(cols, source.row_effects()),
          with_level(rows, source.col_effects())};
}

/// The part of the additive effects of W = Y - X b that was removed before the solver ran.
Vec removed_effects(const GappedSource& source, Side side, const Vec& slopes) {
  return effects_of_means(source.model(), source.summary(), side,
                          source.coordinates().residual(slopes).weights);
}

}  // namespace

void set_heterogeneity(Fit& fit, const GappedSource& source, const GappedSolution& solution) {
  const Index d = solution.columns.cols() - (source.col_effects() ? 1 : 0);
  const double scale = source.coordinates().scale();
  const Mat rows = scale * source.cells().to_panel_order(solution.rows);
  Decomposition parts{solution.columns.leftCols(d), rows.leftCols(d), {}, {}};
  if (source.row_effects()) {
    parts.individual_effects = removed_effects(source, other(source.side()), solution.slopes) +
                               rows.col(d) / std::sqrt(real(solution.columns.rows()));
  }
  if (source.col_effects()) {
    parts.time_effects = removed_effects(source, source.side(), solution.slopes) +
                         scale / std::sqrt(real(rows.rows())) * solution.columns.col(d);
  }
  if (source.side() == Side::units) {  // The rows are periods.
    std::swap(parts.factors, parts.loadings);
    std::swap(parts.individual_effects, parts.time_effects);
  }
  set_decomposition(fit, std::move(parts), source.period_shares());
}

GappedPoint point_of(const Fit& fit, const GappedObjective& objective, Vec slopes) {
  const GappedSource& source = objective.source();
  GappedPoint point = objective.point_at(std::move(slopes), by_cols_and_rows(fit, source).first);
  if (source.col_effects()) {
    const auto& effects =
        source.side() == Side::periods ? fit.time_effects : fit.individual_effects;
    point.columns.rightCols(1) =
        (to_eigen(effects) - removed_effects(source, source.side(), point.slopes)) *
        (std::sqrt(real(source.cells().rows())) / source.coordinates().scale());
  }
  return point;
}

ProjectedRegressors::ProjectedRegressors(const GappedSource& source, const Fit& fit, Index slopes,
                                         double tolerance)
    : cells_(source.cells()), regression_(regression_on(fit, source)) {
  for (Index p = 0; p < slopes; ++p) coefficients_.push_back(regression_.fit(p + 1, tolerance));
}

void ProjectedRegressors::load(Block block, In root_weights, Out out) const {
  for (Index p = 0; p < count_of(coefficients_); ++p) {
    auto z = out.middleCols(p * cells_.width(block), cells_.width(block));
    z = cells_.values(block, p + 1);
    regression_.subtract(block, coefficients_[p], z);
    z.array() *= root_weights.array();
  }
}

Mat ProjectedRegressors::information() const {
  const Index slopes = count_of(coefficients_);
  auto [sum] =
      sum_blocks<1, RowScratch>(cells_.partition(), {{{slopes, slopes}}}, 6,
                                [&](Block block, Sums<1>& sums, RowScratch& scratch) {
                                  scratch.weighted = cells_.weights(block).cwiseSqrt();
                                  scratch.values.resize(block.count, slopes * cells_.width(block));
                                  load(block, scratch.weighted, scratch.values);
                                  sums[0] += gram(as_columns(scratch.values, slopes));
                                });
  return std::move(sum);
}

void ProjectedRegressors::warn_if_unconverged(Fit& fit) const {
  if (std::all_of(coefficients_.begin(), coefficients_.end(),
                  [](const auto& each) { return each.converged; }))
    return;
  fit.warnings.push_back({Warning::Kind::convergence,
                          "projecting the factors out of the regressors did not converge, so the "
                          "standard errors may be too small; use fewer factors"});
}

}  // namespace phtt::core
