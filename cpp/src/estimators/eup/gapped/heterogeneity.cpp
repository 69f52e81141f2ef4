#include "estimators/eup/gapped/heterogeneity.hpp"

#include <algorithm>

#include "imputation/imputation.hpp"
#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// (factors, loadings) if the solver's columns are periods, and else (loadings, factors).
std::pair<Mat, Mat> by_cols_and_rows(const Heterogeneity& parts, const GappedSource& source) {
  Mat cols = parts.interactive(source.side());
  Mat rows = source.cells().to_stored_order(parts.interactive(other(source.side())) /
                                            source.coordinates().scale());
  to_principal_axes(cols, rows);
  return {std::move(cols), std::move(rows)};
}

TwoWayRegression regression_on(const Heterogeneity& parts, const GappedSource& source,
                               SharedGroups groups) {
  const auto [cols, rows] = by_cols_and_rows(parts, source);
  return {source.cells(), side_by_side(cols, source.row_basis()),
          side_by_side(rows, source.col_basis()), source.col_basis().cols(), std::move(groups)};
}

}  // namespace

Heterogeneity heterogeneity_of(const GappedSource& source, const GappedSolution& solution) {
  const Index d = solution.columns.cols() - source.col_basis().cols();
  const double scale = source.coordinates().scale();
  Heterogeneity parts;
  for (const Side side : kSides) {
    const Mat found =
        side == source.side() ? solution.columns : source.cells().to_panel_order(solution.rows);
    parts.interactive(side) = found.leftCols(d);
    parts.effects[side] = source.removed_effects(side, solution.slopes) +
                          scale * source.on_known(side, found.rightCols(found.cols() - d));
  }
  parts.interactive(other(source.side())) *= scale;
  if (const auto& levels = source.cells().levels)
    parts.categories =
        levels->by_category(source.removed_levels(solution.slopes) + scale * solution.levels);
  return normalised(std::move(parts), source);
}

GappedPoint point_of(const Heterogeneity& parts, const GappedObjective& objective, Vec slopes) {
  const GappedSource& source = objective.source();
  const Side side = source.side();
  GappedPoint point = objective.point_at(std::move(slopes), by_cols_and_rows(parts, source).first);
  point.columns.rightCols(source.col_basis().cols()) =
      source.on_basis(side, parts.effects[side] - source.removed_effects(side, point.slopes)) /
      source.coordinates().scale();
  if (const auto& levels = source.cells().levels) {
    point.levels = (levels->joined(parts.categories) - source.removed_levels(point.slopes)) /
                   source.coordinates().scale();
  }
  return point;
}

ProjectedRegressors::ProjectedRegressors(const GappedSource& source, const Heterogeneity& parts,
                                         Index slopes, double tolerance, SharedGroups groups)
    : cells_(source.cells()), regression_(regression_on(parts, source, std::move(groups))) {
  for (Index p = 0; p < slopes; ++p) coefficients_.push_back(regression_.fit(p + 1, tolerance));
}

void ProjectedRegressors::load(Block block, In root_weights, Out out) const {
  for (Index p = 0; p < count_of(coefficients_); ++p) {
    auto z = out.middleCols(p * cells_.width(block), cells_.width(block));
    z = cells_.values(block, p + 1);
    regression_.subtract(block, coefficients_[p], z);
    multiply_entries(z, z, root_weights);
  }
}

Mat ProjectedRegressors::information() const {
  const Index slopes = count_of(coefficients_);
  return sum_of_blocks(cells_.partition(), {slopes, slopes}, 6,
                       [&](Block block, Mat& total, Mat& z) {
                         z.resize(block.count, slopes * cells_.width(block));
                         load(block, cells_.root_weights(block), z);
                         total += gram(as_columns(z, slopes));
                       });
}

void ProjectedRegressors::warn_if_unconverged(Warnings& warnings) const {
  if (std::all_of(coefficients_.begin(), coefficients_.end(),
                  [](const auto& each) { return each.converged; }))
    return;
  warn(warnings, Code::projection_unsettled,
       "projecting the factors out of the regressors did not converge, so the standard errors may "
       "be too small; use fewer factors");
}

}  // namespace phtt::core
