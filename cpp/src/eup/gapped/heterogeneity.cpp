#include "eup/gapped/heterogeneity.hpp"

#include <cmath>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "results/assemble.hpp"

namespace phtt::core {
namespace {

/// The factors and the loadings, or the reverse, as the columns and the rows have them.
std::pair<Mat, Mat> by_cols_and_rows(const Fit& fit, const GappedSample& sample) {
  const bool periods_across = sample.side() == Side::periods;
  Mat cols = to_eigen(periods_across ? fit.factors : fit.loadings);
  Mat rows = to_eigen(periods_across ? fit.loadings : fit.factors) / sample.coordinates().scale();
  to_principal_axes(cols, rows);
  return {std::move(cols), std::move(rows)};
}

TwoWayRegression regression_on(const Fit& fit, const GappedSample& sample) {
  const auto [cols, rows] = by_cols_and_rows(fit, sample);
  return {sample.cells(), with_level(cols, sample.row_effects()),
          with_level(rows, sample.col_effects())};
}

/// The part of W's effects that was projected out before the solver ran.
Vec first_effects(const GappedSample& sample, Side side, const Vec& slopes) {
  return effects_of_means(sample.model(), sample.survey(), side,
                          sample.coordinates().residual(slopes).weights);
}

}  // namespace

void set_heterogeneity(Fit& fit, const GappedSample& sample, const GappedSolution& solution) {
  const Index d = solution.columns.cols() - (sample.col_effects() ? 1 : 0);
  const double scale = sample.coordinates().scale();
  Mat cols = solution.columns.leftCols(d);
  Mat rows = scale * solution.rows.leftCols(d);
  Vec of_rows;
  Vec of_cols;
  // As on a full panel, the additive effects take the means of the factors and of the loadings.
  if (sample.row_effects()) {
    const Vec means = cols.colwise().mean();
    of_rows = first_effects(sample, other(sample.side()), solution.slopes) + product(rows, means) +
              scale / std::sqrt(real(cols.rows())) * solution.rows.col(d);
    cols.rowwise() -= means.transpose();
  }
  if (sample.col_effects()) {
    const Vec means = rows.colwise().mean();
    of_cols = first_effects(sample, sample.side(), solution.slopes) + product(cols, means) +
              scale / std::sqrt(real(rows.rows())) * solution.columns.col(d);
    rows.rowwise() -= means.transpose();
  }
  const bool periods_across = sample.side() == Side::periods;
  Vec& time = periods_across ? of_cols : of_rows;
  Vec& individual = periods_across ? of_rows : of_cols;
  if (sample.row_effects() && sample.col_effects()) {
    const double mean = time.dot(sample.period_shares());
    time.array() -= mean;
    individual.array() += mean;
  }
  fit.time_effects = to_vector(time);
  fit.individual_effects = to_vector(individual);

  Mat& factors = periods_across ? cols : rows;
  Projection loadings;
  loadings.scores = periods_across ? rows : cols;
  to_principal_axes(factors, loadings.scores);
  set_factors(fit, factors, loadings, Mat(0, d));
}

GappedPoint point_of(const Fit& fit, const GappedObjective& objective, Vec slopes) {
  const GappedSample& sample = objective.sample();
  GappedPoint point = objective.point_at(std::move(slopes), by_cols_and_rows(fit, sample).first);
  if (sample.col_effects()) {
    const auto& effects =
        sample.side() == Side::periods ? fit.time_effects : fit.individual_effects;
    point.columns.rightCols(1) =
        (to_eigen(effects) - first_effects(sample, sample.side(), point.slopes)) *
        (std::sqrt(real(sample.cells().rows())) / sample.coordinates().scale());
  }
  return point;
}

Scores::Scores(const GappedSample& sample, const Fit& fit, Index slopes, double tolerance)
    : cells_(sample.cells()), regression_(regression_on(fit, sample)) {
  for (Index p = 0; p < slopes; ++p) coefficients_.push_back(regression_.fit(p + 1, tolerance));
}

void Scores::load(Block block, In root_weights, Out out) const {
  for (Index p = 0; p < count_of(coefficients_); ++p) {
    auto z = out.middleCols(p * cells_.cols(), cells_.cols());
    z = cells_.values(block, p + 1);
    regression_.subtract(block, coefficients_[p], z);
    z.array() *= root_weights.array();
  }
}

Mat Scores::information() const {
  const Index slopes = count_of(coefficients_);
  auto [sum] =
      sum_blocks<1, RowScratch>(cells_.partition(), {{{slopes, slopes}}}, 6,
                                [&](Block block, Sums<1>& sums, RowScratch& scratch) {
                                  scratch.weighted = cells_.weights(block).cwiseSqrt();
                                  scratch.values.resize(block.count, slopes * cells_.cols());
                                  load(block, scratch.weighted, scratch.values);
                                  sums[0] += gram(as_columns(scratch.values, slopes));
                                });
  return std::move(sum);
}

}  // namespace phtt::core
