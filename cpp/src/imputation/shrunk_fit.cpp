#include "imputation/shrunk_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/gapped/principal_axes.hpp"
#include "panel/known_loadings.hpp"

namespace phtt::core {
namespace {

/// The error variance is a difference, so below this share of W's mean square it is rounding error.
constexpr double kLeastVarianceShare = 1e-13;
/// EM typically takes 15 to 85 steps.
constexpr Index kMostShrunkSteps = 3000;
/// After this many steps without momentum, the fit is near the maximum that it will reach.
constexpr Index kPlainShrunkSteps = 10;
/// Passes for the starting components. EM goes on improving them.
constexpr Index kShrunkStartPasses = 4;
/// A starting loading gets at least this share of the error variance, since EM cannot leave zero.
constexpr double kLeastStartVariance = 1e-4;
/// A period has few units if it has fewer than this many for each of its coefficients.
constexpr double kUnitsPerCoefficient = 3;
/// Raising a covariance's diagonal by this share keeps it positive definite despite rounding.
constexpr double kCovarianceRidge = 1e-10;
/// Holds the effects on known loadings that a period's units leave open.
constexpr double kKnownLoadingsRidge = 1e-7;

/// Sets the prior under which a unit's path is basis * c, for c with this mean and covariance. The
/// root is lower triangular, so the last columns of the basis keep their span.
void set_prior(ShrunkModel& model, const Mat& basis, const Vec& mean, Mat covariance) {
  covariance.diagonal() *= 1 + kCovarianceRidge;
  Cholesky root(covariance);
  if (root.dependent()) {
    covariance = Mat(covariance.diagonal().cwiseMax(kEpsilon).asDiagonal());
    root = Cholesky(covariance);
  }
  const Mat lower = root.half_solve(covariance).transpose().triangularView<Eigen::Lower>();
  model.mean = root.half_solve(mean);
  model.design = product(basis, lower);
}

/// Goes on from `last` through `model`, by this share of that move. The variance stays positive.
ShrunkModel beyond(const ShrunkModel& model, const ShrunkModel& last, double share) {
  return {model.design + share * (model.design - last.design),
          model.mean + share * (model.mean - last.mean),
          model.theta + share * (model.theta - last.theta),
          model.variance * std::pow(model.variance / last.variance, share),
          model.levels + share * (model.levels - last.levels)};
}

}  // namespace

/// The c_i of a block's units.
struct ShrunkFit::Posterior {
  Mat means;
  SmallSystems precisions;  ///< Times the error variance.
};

struct ShrunkFit::Scratch {
  Mat effects;  ///< Of the categories.
  Mat weighted;
};

ShrunkFit::ShrunkFit(const GappedSource& source, const Vec& slopes, Vec precisions)
    : source_(source),
      known_factors_(source.model().known(other(source.side()))),
      has_level_(source.model().has_effects(source.side())),
      period_effects_(source.model().effects[source.side()].count()),
      known_loadings_(source.cells().to_stored_order(all_columns(
          {true, source.model().effects[source.side()].further}, source.cells().rows()))),
      row_precisions_(std::move(precisions)) {
  set_slopes(slopes);
}

void ShrunkFit::weigh_rows(Block block, Out values) const {
  if (row_precisions_.size() > 0)
    scale_rows(values, row_precisions_.segment(block.first, block.count));
}

const Mat& ShrunkFit::weighted(const ShrunkModel& model, Block block, Scratch& scratch) const {
  const Cells& cells = source().cells();
  if (!cells.levels) return weighted_[block.index];
  cells.levels->fill(block, model.levels.data(), scratch.effects);
  scratch.weighted.resize(block.count, cells.width(block));
  multiply_entries(scratch.weighted, scratch.effects, cells.weights(block));
  scratch.weighted = weighted_[block.index] - scratch.weighted;
  return scratch.weighted;
}

ColumnTerms ShrunkFit::pairs_of(const ShrunkModel& model) const {
  return RowDesign(source().cells(), side_by_side(model.design, model.theta)).pairs;
}

void ShrunkFit::set_slopes(const Vec& slopes) {
  const GappedSource& data = source();
  const Cells& cells = data.cells();
  const double scale = data.coordinates().scale();
  slopes_ = slopes;
  removed_theta_ = data.removed_effects(data.side(), slopes) / scale;
  removed_levels_ = data.removed_levels(slopes) / scale;
  Mat effects = cells.to_stored_order(data.removed_effects(other(data.side()), slopes) / scale);
  unit_means_ = effects.colwise().mean();
  effects.rowwise() -= unit_means_.transpose();
  unit_variances_ = gram(effects).diagonal() / real(effects.rows());

  weighted_.resize(cells.partition().size());
  const auto [squares, seen] = sum_blocks<2>(
      cells.partition(), {{{1, 1}, {cells.cols(), 1}}}, 4,
      [&](Block block, Sums<2>& sums, Mat& values) {
        data.load_residual(slopes, block, values);
        add_outer(values, effects.middleRows(block.first, block.count),
                  cells.select(block, known_factors_));
        weighted_[block.index].resize(values.rows(), values.cols());
        multiply_entries(weighted_[block.index], values, cells.weights(block));
        weigh_rows(block, weighted_[block.index]);
        sums[0](0) += inner(values, weighted_[block.index]);
        cells.add_cross(block, sums[1], cells.observed(block), Vec::Ones(block.count));
      });
  squares_ = std::max(squares(0), kEpsilon * kEpsilon);
  units_seen_ = seen;
}

ShrunkModel ShrunkFit::start(Index d) const {
  const Model& shape = source().model();
  const Components leading =
      leading_components(source().cells(), residual_weights(slopes_), d, kShrunkStartPasses);
  ShrunkModel model;
  // The working variables are orthonormal, so W has the sum of squares 1 + |slopes|^2 at most.
  model.variance = std::min(1 + slopes_.squaredNorm(), squares_) / real(shape.cells);
  model.theta.setZero(source().cells().cols(), known_loadings_.cols());
  model.levels.setZero(removed_levels_.size());
  Vec variances(d + unit_variances_.size());
  variances.tail(unit_variances_.size()) = unit_variances_;
  variances.head(d) = leading.values / real(source().cells().rows());
  variances.array() += kLeastStartVariance * model.variance;
  set_prior(model, side_by_side(leading.vectors, known_factors_), Vec::Zero(variances.size()),
            variances.asDiagonal());
  return model;
}

ShrunkModel ShrunkFit::start(const Heterogeneity& fit, double variance) const {
  const double scale = source().coordinates().scale();
  Mat basis = fit.factors;
  Mat loadings = fit.loadings / scale;
  to_principal_axes(basis, loadings);
  Mat coefficients =
      side_by_side(loadings, (fit.effects.units / scale).rowwise() - unit_means_.transpose());
  const Vec mean = coefficients.colwise().mean();
  coefficients.rowwise() -= mean.transpose();

  ShrunkModel model;
  model.variance = std::max(variance / (scale * scale),
                            kLeastVarianceShare * squares_ / real(source().model().cells));
  model.theta.setZero(basis.rows(), known_loadings_.cols());
  model.theta.rightCols(period_effects_) = fit.effects.periods / scale - removed_theta_;
  if (const auto& levels = source().cells().levels)
    model.levels = levels->joined(fit.categories) / scale - removed_levels_;
  Mat covariance = gram(coefficients) / real(coefficients.rows());
  covariance.diagonal().array() += kLeastStartVariance * model.variance;
  set_prior(model, side_by_side(basis, known_factors_), mean, covariance);
  return model;
}

ShrunkModel ShrunkFit::reduced(const ShrunkModel& model) const {
  const Index d = dimension(model);
  const Index periods = model.design.rows();
  // A factor's strength counts the mean of its loadings as well as their spread.
  const Vec mean_path = product(model.design, model.mean);
  Mat paths = project_off(source().row_basis(), side_by_side(model.design.leftCols(d), mean_path));
  if (has_level_) paths.rightCols(1).setZero();
  Mat axes = Mat::Identity(d + 1, d + 1);
  to_principal_axes(axes, paths);
  const Mat basis =
      orthonormalize(side_by_side(known_factors_, paths.leftCols(d - 1))).rowwise().reverse();
  ShrunkModel smaller = model;
  smaller.variance += paths.rightCols(2).squaredNorm() / real(periods);
  Mat covariance = gram(cross(model.design, basis));
  covariance.diagonal().array() += kLeastStartVariance * smaller.variance;
  if (has_level_) smaller.theta.leftCols(1) += project_off(basis, mean_path);
  set_prior(smaller, basis, cross(basis, mean_path), covariance);
  return smaller;
}

// With G the design's observed rows, c_i has the mean (G'G + s2 I)^-1 (G'(w_i - theta z_i) + s2
// mean) and the covariance s2 (G'G + s2 I)^-1.
ShrunkFit::Posterior ShrunkFit::posterior_of(const ShrunkModel& model, const ColumnTerms& pairs,
                                             Block block, const Mat& values) const {
  const Cells& cells = source().cells();
  const Index k = model.design.cols();
  Mat sums = cells.row_sums(block, pairs);
  weigh_rows(block, sums);
  Mat means = product(values, cells.select(block, model.design));
  for (Index a = 0; a < k; ++a) {
    means.col(a).array() += model.variance * model.mean[a] - sums.col(pair_at(k, a)).array();
    for (Index c = 1; c < known_loadings_.cols(); ++c) {
      means.col(a) -= sums.col(pair_at(k + c, a))
                          .cwiseProduct(known_loadings_.col(c).segment(block.first, block.count));
    }
    sums.col(pair_at(a, a)).array() += model.variance;
  }
  sums.conservativeResize(Eigen::NoChange, pair_count(k));
  SmallSystems precisions(std::move(sums), k, SmallSystems::Scale::own);
  precisions.solve(means);
  return {std::move(means), std::move(precisions)};
}

SmallSystems ShrunkFit::precisions(const ShrunkModel& model, const ColumnTerms& pairs,
                                   Block block) const {
  return posterior_of(model, pairs, block, weighted_[block.index]).precisions;
}

double ShrunkFit::step(ShrunkModel& model, bool shrink_periods) const {
  checkpoint();
  const Cells& cells = source().cells();
  const Index k = model.design.cols();
  const Index width = k + known_loadings_.cols();
  const Index packed = pair_count(width);
  const ColumnTerms pairs = pairs_of(model);
  // With u_i = (c_i, z_i): each period's sums of E[u u'] and of w u, and the sum of E[u u'] in all.
  Mat means(source().model().has_further() ? cells.rows() : 0, width);
  const auto [moments, sums, total, of_levels] = sum_blocks<4, Scratch>(
      cells.partition(), {{{cells.cols(), packed}, {cells.cols(), width}, {packed, 1}, {1, 1}}},
      2 + real(packed) / 4, [&](Block block, Sums<4>& partial, Scratch& scratch) {
        const Mat& values = weighted(model, block, scratch);
        if (cells.levels)
          partial[3](0) +=
              inner(scratch.effects, values) + inner(scratch.effects, weighted_[block.index]);
        const Posterior c = posterior_of(model, pairs, block, values);
        const Mat u = side_by_side(c.means, known_loadings_.middleRows(block.first, block.count));
        if (means.rows() > 0) means.middleRows(block.first, block.count) = u;
        Mat second = pair_products(u);
        add_scaled(second.leftCols(pair_count(k)), c.precisions.inverses(), model.variance);
        cells.add_cross(block, partial[1], values, u);
        add_cross(partial[2], second, u.col(k));
        weigh_rows(block, second);
        cells.add_column_sums(block, second, partial[0]);
      });
  fit_periods(model, moments, sums, shrink_periods);
  if (cells.levels) fit_levels(model, means);

  const Mat coefficients = side_by_side(model.design, model.theta);
  const double ssr = squares_ - of_levels(0) - 2 * inner(coefficients, sums) +
                     inner(quadratic_terms(coefficients), moments);
  const double floor = kLeastVarianceShare * squares_;
  const double count = real(source().model().cells);
  const double before = std::exchange(model.variance, std::max(ssr, floor) / count);

  // Estimating the prior too, and folding it into the design, makes EM far faster.
  const Mat average = unpack_pairs(total / real(cells.rows()), width);
  const Vec mean = average.col(k).head(k);
  Mat covariance = average.topLeftCorner(k, k) - outer(mean, mean);
  if (has_level_ && source().side() == Side::periods && source().model().effects.loadings)
    covariance -= fold_known_loadings(model, means.leftCols(k).rowwise() - mean.transpose());
  set_prior(model, Mat(model.design), mean, covariance);
  if (has_level_) {
    add_product(model.theta.col(0), model.design, model.mean);
    model.mean.setZero();
  }
  return std::max(0.0, std::abs(model.variance - before) - floor / count) / model.variance;
}

/// Moves each level's effect by the mean of its residuals. Several categories share that step, so
/// that together they cannot overshoot. `means` are the E[u].
void ShrunkFit::fit_levels(ShrunkModel& model, const Mat& means) const {
  const Cells& cells = source().cells();
  const CellLevels& levels = *cells.levels;
  const Mat coefficients = side_by_side(model.design, model.theta);
  Mat sums = sum_of_blocks(cells.partition(), {levels.size(), 1}, 6,
                           [&](Block block, Mat& total, Mat& values) {
                             levels.fill(block, model.levels.data(), values);
                             add_outer(values, means.middleRows(block.first, block.count),
                                       cells.select(block, coefficients));
                             multiply_entries(values, values, cells.weights(block));
                             add_scaled(values, weighted_[block.index], -1);
                             levels.add_sums(block, values, total.data());
                           });
  levels.solve(sums);
  model.levels -= sums / real(levels.categories());
}

/// Moves to the periods' effects what the known loadings explain of the centred c_i, and returns
/// the covariance of that part. EM alone does so only slowly.
Mat ShrunkFit::fold_known_loadings(ShrunkModel& model, const Mat& means) const {
  const Effects& effects = source().model().effects;
  const auto& levels = source().cells().levels;
  Mat rest = source().cells().to_panel_order(means);
  const Mat shifts = product(model.design, effects.loadings->remove(rest));
  std::vector<Mat> categories = source().model().blank_categories();
  effects.loadings->add_to(model.theta, categories, effects, shifts);
  if (levels) model.levels += levels->joined(categories);
  return (gram(means) - gram(rest)) / real(means.rows());
}

/// Each period's regression of w, less the units' effects, on the loadings and the known loadings.
void ShrunkFit::fit_periods(ShrunkModel& model, const Mat& moments, const Mat& sums,
                            bool shrink) const {
  const Index d = dimension(model);
  const Index size = d + period_effects_;
  const Index skipped = known_factors_.cols() + (has_level_ ? 0 : 1);
  const auto column = [&](Index a) { return a < d ? a : a + skipped; };
  Mat matrices(moments.rows(), pair_count(size));
  Mat right(moments.rows(), size);
  for (Index a = 0; a < size; ++a) {
    right.col(a) = sums.col(column(a));
    for (Index c = d; c < model.design.cols(); ++c)
      right.col(a) -= model.design.col(c).cwiseProduct(moments.col(pair_at(column(a), c)));
    for (Index b = 0; b <= a; ++b)
      matrices.col(pair_at(a, b)) = moments.col(pair_at(column(a), column(b)));
  }
  // The ridge pulls towards the last values, so it does not move the maximum.
  const Vec ridges = ridge_of_last(matrices, size, period_effects_, kKnownLoadingsRidge);
  for (Index c = 1; period_effects_ > 1 && c <= period_effects_; ++c) {
    matrices.col(pair_at(size - c, size - c)) += ridges;
    right.col(size - c) += ridges.cwiseProduct(model.theta.col(model.theta.cols() - c));
  }
  if (shrink && d > 0) add_period_prior(model, matrices, right);
  SmallSystems(std::move(matrices), size, SmallSystems::Scale::own).solve(right);
  model.design.leftCols(d) = right.leftCols(d);
  model.theta.rightCols(period_effects_) = right.rightCols(period_effects_);
}

/// Treats the f_t of a period with few units as a draw from those of all periods.
void ShrunkFit::add_period_prior(const ShrunkModel& model, Mat& matrices, Mat& right) const {
  const Index d = dimension(model);
  const double enough =
      std::min(kUnitsPerCoefficient * real(right.cols()), real(source().cells().rows()));
  if (units_seen_.minCoeff() >= enough) return;
  Mat factors = model.design.leftCols(d);
  const Vec mean = factors.colwise().mean();
  factors.rowwise() -= mean.transpose();
  const Mat precision = model.variance * floored_inverse(gram(factors) / real(factors.rows()),
                                                         kLeastStartVariance * model.variance);
  const Vec pull = product(precision, mean);
  for (Index t = 0; t < factors.rows(); ++t) {
    for (Index a = 0; units_seen_[t] < enough && a < d; ++a) {
      right(t, a) += pull[a];
      for (Index b = 0; b <= a; ++b) matrices(t, pair_at(a, b)) += precision(a, b);
    }
  }
}

// Where spells are short, EM creeps along many directions at once. Momentum (Nesterov 1983) takes
// about the square root of its steps. It starts anew whenever a step pulls back (O'Donoghue and
// Candes 2015).
bool ShrunkFit::converge(ShrunkModel& model, double tolerance, bool resumes) const {
  ShrunkModel last = model;
  Index quiet_steps = 0;
  double run = 0;
  for (Index steps = 0; steps < kMostShrunkSteps && quiet_steps < 2; ++steps) {
    const ShrunkModel from = run > 0 ? beyond(model, last, run / (run + 3)) : model;
    last = std::exchange(model, from);
    quiet_steps = step(model, true) <= tolerance ? quiet_steps + 1 : 0;
    const bool onwards = inner(model.design - from.design, model.design - last.design) +
                             inner(model.theta - from.theta, model.theta - last.theta) >
                         0;
    run = onwards && (resumes || steps >= kPlainShrunkSteps) ? run + 1 : 0;
  }
  return quiet_steps == 2;
}

Heterogeneity ShrunkFit::posterior(const ShrunkModel& model) const {
  const Cells& cells = source().cells();
  const double scale = source().coordinates().scale();
  const Index d = dimension(model);
  const ColumnTerms pairs = pairs_of(model);
  Mat c(cells.rows(), model.design.cols());
  sum_blocks<0, Scratch>(
      cells.partition(), {}, 2 + real(pairs.values.cols()) / 4,
      [&](Block block, Sums<0>& /*sums*/, Scratch& scratch) {
        c.middleRows(block.first, block.count) =
            posterior_of(model, pairs, block, weighted(model, block, scratch)).means;
      });
  c = cells.to_panel_order(c);

  const Index p = known_factors_.cols();
  Mat of_units = outer(c.rightCols(p), coefficients_on(known_factors_, model.design.rightCols(p)));
  of_units.rowwise() += unit_means_.transpose();
  const Mat of_periods = model.theta.rightCols(period_effects_) + removed_theta_;
  Heterogeneity parts{
      model.design.leftCols(d), scale * c.leftCols(d), {scale * of_periods, scale * of_units}};
  if (cells.levels)
    parts.categories = cells.levels->by_category(scale * (model.levels + removed_levels_));
  return parts;
}

UnitPrior ShrunkFit::prior(const ShrunkModel& model) const {
  const double scale = source().coordinates().scale();
  Mat mean = model.theta.leftCols(1);
  if (has_level_) mean += removed_theta_.leftCols(1);
  add_product(mean, model.design, model.mean);
  add_product(mean, known_factors_, unit_means_);
  return {scale * mean, scale * model.design, scale * scale * model.variance};
}

}  // namespace phtt::core
