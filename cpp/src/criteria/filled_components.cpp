#include "criteria/filled_components.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "criteria/gapped_criteria.hpp"
#include "criteria/scree.hpp"
#include "imputation/imputation.hpp"
#include "imputation/remainder.hpp"
#include "linalg/decompositions.hpp"
#include "panel/gapped/principal_axes.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// Relative weights this close to 1 differ from it by rounding.
constexpr double kEqualWeights = 1e-12;
/// The rough cost of smoothing a cell, which decides whether to use threads.
constexpr double kSmoothingWork = 6;
/// If the factors and effects leave less of tr S^2, rho is a ratio of rounding errors.
constexpr double kLeastNoiseTrace = 1e-6;

/// The tolerances of the shrunk fit before and after the usual one.
constexpr double kRoughFilling = 1e-3;
constexpr double kFinalFilling = 1e-7;
/// A rough fit rules d out if this share of its sum of squares still gives a statistic this far
/// above the critical value. In simulations, converging lowered a statistic by under a quarter, or
/// by under 7 where it was small.
constexpr double kRoughDiscount = 2.0 / 3;
constexpr double kRoughMargin = 10;

}  // namespace

FilledComponents::FilledComponents(const UnitSplines& splines)
    : splines_(splines),
      source_(splines.source()),
      cells_(source_.cells()),
      smoother_(splines.knots(), splines.spar()),
      sizes_(cells_.rows()),
      paths_(cells_.rows(), cells_.cols()) {
  const auto [coverage, unequal] = sum_blocks<2>(
      cells_.partition(), {{{cells_.cols(), 1}, {1, 1}}}, 2,
      [&](Block block, Sums<2>& sums, Mat& relative) {
        sizes_.segment(block.first, block.count) = splines.weights(block).sizes();
        relative = relative_weights(cells_.weights(block), splines.weights(block).sizes());
        cells_.add_cross(block, sums[0], relative, Vec::Ones(block.count));
        sums[1](0) += relative.minCoeff() < 1 - kEqualWeights ? 1 : 0;
      });
  coverage_ = coverage;
  traces_ = smoother_.traces(coverage_);
  const Mat roughness = splines.roughness();
  const Coordinates& coordinates = source_.coordinates();
  const double rounding = coordinates.rounding_ss() / std::pow(coordinates.scale(), 2);
  variance_ = std::max(roughness.col(0).sum() / roughness.col(2).sum(),
                       std::max(rounding, kEpsilon * kEpsilon) / real(cells_.rows()));
  precisions_ = own_precisions(roughness, variance_);
  if (unequal(0) > 0 || observed_share(source_.model()) < 1)
    shrunk_.emplace(source_, splines.slopes(), precisions_);
}

void FilledComponents::fit(Index d) { advance(d, kFinal); }

// Every fit goes through the same stages, so it does not matter whether d was given or chosen.
void FilledComponents::advance(Index d, Stage stage) {
  if (d != factors_.values.size()) stage_ = kUnfitted;
  if (stage_ >= stage) return;
  if (shrunk_ && stage_ == kUnfitted) {
    model_ = shrunk_->start(d);
    shrunk_->converge(model_, kRoughFilling);
  }
  if (shrunk_ && stage_ < kTested && stage >= kTested)
    settled_ = shrunk_->converge(model_, kShrunkTolerance, true);
  if (shrunk_ && settled_ && stage == kFinal) shrunk_->converge(model_, kFinalFilling, true);
  stage_ = shrunk_ ? stage : kFinal;
  fill();
  smooth();
  find_factors(d);
}

void FilledComponents::fill() {
  std::optional<Remainder> expected;
  if (shrunk_) expected.emplace(source_, splines_.slopes(), shrunk_->posterior(model_));
  const auto fill_block = [&](Block block, Mat& total, Mat& rest) {
    auto paths = paths_[block];
    const Vec& sizes = splines_.weights(block).sizes();
    if (expected) {
      rest = splines_.residual(block);
      expected->subtract(block, rest);
      multiply_entries(rest, rest, cells_.weights(block));
      if (cells_.has_weights()) scale_rows(rest, sizes.cwiseInverse());
      expected->fill(block, paths);
      for (Index j = 0; j < rest.cols(); ++j)
        add_scaled(paths.col(cells_.columns(block)[j]), rest.col(j));
    } else {
      paths = splines_.residual(block);
    }
    add_cross(total, paths, sizes);
  };
  effects_.periods =
      (sum_of_blocks(cells_.partition(), {cells_.cols(), 1}, kSmoothingWork, fill_block) /
       sizes_.sum())
          .leftCols(source_.model().effects.periods.count());
}

void FilledComponents::smooth() {
  const Model& model = source_.model();
  const Mat known = model.known(Side::units);
  effects_.units.resize(cells_.rows(), known.cols());
  const auto smooth_block = [&](Block block, Mat& total, Mat& scratch) {
    auto paths = paths_[block];
    auto own = effects_.units.middleRows(block.first, block.count);
    add_outer(paths, Mat::Ones(block.count, effects_.periods.cols()), effects_.periods, -1);
    add_product(own, paths, known, 1 / real(model.periods), true);
    add_outer(paths, own, known, -1);
    smoother_.smooth_rows(paths, scratch);
    if (cells_.has_weights()) scale_rows(paths, splines_.weights(block).sizes().cwiseSqrt());
    total(0) += inner(paths, paths);
  };
  squares_ = sum_of_blocks(cells_.partition(), {1, 1}, kSmoothingWork, smooth_block)(0);
}

// The shrunk fit's factors, once smoothed, are close to those that are sought.
void FilledComponents::find_factors(Index d) {
  const Index periods = cells_.cols();
  factors_ = {Mat(periods, 0), Vec()};
  if (d == 0) return;
  Mat start = random_matrix(periods, d + 1, Random(0));
  if (shrunk_) start.leftCols(d) = orthonormalize(model_.design.leftCols(d));
  const auto multiply = [&](const Mat& vectors) {
    return sum_of_blocks(cells_.partition(), {periods, vectors.cols()}, 1 + real(vectors.cols()),
                         [&](Block block, Mat& total, Mat& /*scratch*/) {
                           add_cross(total, paths_[block], product(paths_[block], vectors));
                         });
  };
  factors_ = leading_pairs(multiply, smoother_.times(start), d);
}

// With N = S M S, where M removes the factors and the units' effects, this is the mean over units
// of tr N (D_i + G C_i G' - D_i G C_i G' D_i), over tr N. Each C_i is a sum of terms v v'.
double FilledComponents::noise_share(const Mat& smoothed, bool tight) const {
  const Mat removed = side_by_side(factors_.vectors, source_.row_basis());
  const Vec taken = side_by_side(smoothed, source_.row_basis()).rowwise().squaredNorm();
  const double trace = traces_.squares - taken.sum();
  if (!shrunk_ || trace < kLeastNoiseTrace) return observed_share(source_.model());

  const Mat& design = model_.design;
  const Index size = design.cols();
  const Mat of_design = gram(project_off(removed, smoother_.times(design)));
  const ColumnTerms pairs = shrunk_->pairs_of(model_);
  const auto add_block = [&](Block block, Mat& total, std::array<Mat, 2>& scratch) {
    auto& [paths, work] = scratch;
    const SmallSystems precisions = shrunk_->precisions(model_, pairs, block);
    const Vec& sizes = splines_.weights(block).sizes();
    const Vec scales =
        sizes.cwiseProduct(precisions_.segment(block.first, block.count)).cwiseSqrt();
    const Mat relative =
        tight ? cells_.padded(block, relative_weights(cells_.weights(block), sizes)) : Mat();
    for (Index a = 0; a < size; ++a) {
      Mat root = precisions.inverse_root(a);
      scale_rows(root, scales);
      total(0) += inner(gram(root), of_design.topLeftCorner(a + 1, a + 1));
      if (!tight) continue;
      paths = outer(root, design.leftCols(a + 1));
      multiply_entries(paths, paths, relative);
      smoother_.smooth_rows(paths, work);
      total(0) -= inner(paths, paths) - product(paths, removed).squaredNorm();
    }
  };
  const double of_filling = sum_of_blocks<std::array<Mat, 2>>(
      cells_.partition(), {1, 1}, real(size) * (tight ? kSmoothingWork : 1), add_block)(0);
  const double total = traces_.weighted - inner(taken, coverage_) + of_filling;
  return std::max(total / (real(cells_.rows()) * trace), kLeastNoiseTrace);
}

double FilledComponents::statistic(bool exact, std::optional<double> sig2_hat, bool tight,
                                   double discount) const {
  const double units = real(cells_.rows());
  const double variance =
      sig2_hat ? *sig2_hat / std::pow(source_.coordinates().scale(), 2)
               : std::max(variance_ * units / (units - 1), kGramRoundingShare * squares_ / units);
  const Mat smoothed = smoother_.times(factors_.vectors);
  NoiseMoments noise{traces_.squares, traces_.fourth_powers};
  if (exact) {
    noise.trace -= smoothed.squaredNorm();
    noise.square_trace +=
        gram(smoothed).squaredNorm() - 2 * smoother_.times(smoothed).squaredNorm();
  }
  const double share = exact ? 1 : 1 - real(smoothed.cols()) / real(cells_.cols());
  return noise.statistic(discount * (squares_ - factors_.values.sum()) / variance, units,
                         share * noise_share(smoothed, tight));
}

SequentialTest FilledComponents::test(bool exact, double level, std::optional<double> sig2_hat,
                                      bool every_statistic) {
  const double critical = normal_critical_value(level);
  const auto statistic_at = [&](Index d) {
    if (!every_statistic) {
      advance(d, kRough);
      const double rough = statistic(exact, sig2_hat, false, kRoughDiscount);
      if (rough > critical + kRoughMargin) return rough;
    }
    advance(d, kTested);
    const double bound = statistic(exact, sig2_hat, every_statistic);
    return every_statistic || bound > critical ? bound : statistic(exact, sig2_hat, true);
  };
  const Model model = source_.model_with_short_units();
  const Index most = std::min(model.rank() - 1, model.max_factor_dim());
  SequentialTest result;
  for (Index& d = result.dimension;; ++d) {
    report("dimensions", d, 0);
    result.statistics.push_back(statistic_at(d));
    if (d >= most || result.statistics.back() <= critical) return result;
  }
}

double FilledComponents::describe(Estimate& estimate) const {
  const double scale = source_.coordinates().scale();
  const Vec& slopes = splines_.slopes();
  Heterogeneity& parts = estimate.parts;
  parts.factors = factors_.vectors;
  estimate.loading_weights = smoother_.times(parts.factors);
  Mat loadings(cells_.rows(), parts.factors.cols());
  for_blocks(cells_.partition(), real(loadings.cols()), [&](Block block, Mat& /*scratch*/) {
    set_product(loadings.middleRows(block.first, block.count), paths_[block], parts.factors);
  });
  scale_rows(loadings, scale * sizes_.cwiseSqrt().cwiseInverse());
  parts.loadings = cells_.to_panel_order(loadings);
  parts.effects = {scale * effects_.periods, scale * cells_.to_panel_order(effects_.units)};
  for (const Side side : kSides) parts.effects[side] += source_.removed_effects(side, slopes);
  centre_time_effects(parts, source_);

  if (shrunk_) {
    Vec theta = scale * splines_.theta();
    if (effects_.periods.cols() > 0) theta += source_.removed_effects(Side::periods, slopes);
    estimate.filling = {shrunk_->prior(model_), std::move(theta), scale * scale * variance_};
  }
  if (!settled_) {
    warn(estimate.warnings, Code::shrunk_fit_unsettled,
         "the shrunk fit did not settle, so the factors and the units' curves may be inaccurate; "
         "use fewer factors");
  }
  const Remainder fitted(source_, slopes, parts);
  const auto add_block = [&](Block block, Mat& total, std::array<Mat, 2>& scratch) {
    auto& [rest, weighted] = scratch;
    rest = splines_.residual(block);
    fitted.subtract(block, rest);
    weighted.resize(rest.rows(), rest.cols());
    multiply_entries(weighted, rest, cells_.weights(block));
    total(0) += inner(weighted, rest);
  };
  return scale * scale *
         sum_of_blocks<std::array<Mat, 2>>(cells_.partition(), {1, 1}, 2, add_block)(0);
}

}  // namespace phtt::core
