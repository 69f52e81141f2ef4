#include "inference/kss_inference.hpp"

#include <cmath>
#include <set>

#include "estimators/kss/slopes.hpp"
#include "imputation/remainder.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/gapped/unit_splines.hpp"

namespace phtt::core {
namespace {

/// The options for Meat, which is to apply no factor of its own.
InferenceOptions checked_for_kss(InferenceOptions options) {
  if (!rule_of(options.error_type).has(kServesKss)) {
    fail("kss has the error types 'iid', 'robust' and 'cluster'; got ",
         rule_of(options.error_type).description, ". Clusters allow for serial correlation");
  }
  if (options.dynamic_lags != 0) fail("dynamic_lags is for eup fits, not for those of kss");
  options.small_sample = false;
  return options;
}

/// How many clusters these units are in. Without labels, each unit is one.
Index clusters_among(const Positions& units, const std::vector<Index>& labels) {
  if (labels.empty()) return count_of(units);
  std::set<Index> distinct;
  for (const Index i : units) distinct.insert(labels[i]);
  return count_of(distinct);
}

Inference gapped_kss_inference(const Estimate& estimate, InferenceOptions options) {
  const GappedSource source(*estimate.kept, Side::periods, false);
  const Cells& cells = source.cells();
  const Vec slopes = source.coordinates().working_of(estimate.params, false);
  const Index p = slopes.size();
  options.clusters = cells.in_stored_order(options.clusters);

  std::optional<UnitSplines> splines;
  UnitSplines::Regressors regressors;
  if (estimate.dimension() > 0) {
    splines.emplace(source, estimate.knots()).set_spar(estimate.spar.value());
    regressors = splines->regressors();
  } else {
    regressors.products = source.variable_gram().bottomRightCorner(p, p);
  }
  const KssSandwich sandwich(estimate, options, source.coordinates(), regressors.products);
  const bool less_theta = splines && !sandwich.needs_residuals();
  if (less_theta) splines->fit_at(slopes);
  const Remainder fitted(source, slopes, estimate.parts);

  const auto add_block = [&](Block block, Mat& sums, std::array<Mat, 2>& scratch) {
    auto& [z, rest] = scratch;
    const Index width = cells.width(block);
    const Mat roots = cells.root_weights(block);
    source.load_residual(slopes, block, rest);
    if (less_theta) {
      add_outer(rest, Vec::Ones(block.count), cells.select(block, splines->theta()), -1);
    } else {
      fitted.subtract(block, rest);
    }
    multiply_entries(rest, rest, roots);
    z.resize(block.count, p * width);
    if (splines) splines->load_influence(block, regressors, z);
    for (Index q = 0; !splines && q < p; ++q)
      multiply_entries(z.middleCols(q * width, width), cells.values(block, q + 1), roots);
    z = cells.padded(block, z);
    sandwich.add(sums, block.first, z, cells.padded(block, rest));
  };
  const Mat sums = sum_of_blocks<std::array<Mat, 2>>(cells.partition(), sandwich.shape(),
                                                     kInferenceWorkPerValue, add_block);
  Positions scored;
  for (Index i = 0; i < cells.rows(); ++i) {
    if (!splines || source.row_counts()[i] >= kLeastCellsToSmooth) scored.push_back(i);
  }
  return sandwich.finish(sums, clusters_among(scored, options.clusters),
                         source.model_with_short_units().df_resid(estimate.dimension()));
}

}  // namespace

KssSandwich::KssSandwich(const Estimate& estimate, const InferenceOptions& options,
                         const Coordinates& coordinates, In products)
    : estimate_(estimate),
      coordinates_(coordinates),
      type_(options.error_type),
      clustered_(rule_of(type_).has(kTakesClusters)),
      small_sample_(options.small_sample),
      bread_(floored_inverse(products, kKssInverseFloor)),
      meat_(estimate, checked_for_kss(options), coordinates, &bread_) {}

void KssSandwich::add(Mat& sums, Index first_unit, Mat& z, In residuals) const {
  if (estimate_.model.intercept) z = side_by_side(z, Mat::Zero(z.rows(), residuals.cols()));
  meat_.add(sums, first_unit, z, residuals, Mat());
}

Inference KssSandwich::finish(const Mat& sums, Index clusters, Index df_resid) const {
  Inference found{estimate_.iid_cov(), std::nullopt, {}};
  if (type_ == ErrorType::iid) return found;
  const Index p = bread_.rows();
  const Mat meat = meat_.finish(sums, df_resid, Mat(), found.warnings).topLeftCorner(p, p);
  if (clustered_ && clusters < 2) {
    fail("clustering needs at least 2 clusters that have a unit with ", kLeastCellsToSmooth,
         " cells or more");
  }
  const double factor = !small_sample_ ? 1
                        : clustered_   ? real(clusters) / real(clusters - 1)
                                       : real(estimate_.model.cells) / real(df_resid);
  // The grand mean, from which the intercept comes, keeps its variance under iid errors.
  Mat working = estimate_.uncorrected.sigma2 * Mat::Identity(p + 1, p + 1);
  working.topLeftCorner(p, p) = factor * std::pow(coordinates_.scale(), 2) * sandwich(bread_, meat);
  found.cov = coordinates_.covariance(working.topLeftCorner(found.cov.rows(), found.cov.cols()));
  return found;
}

BalancedKssInference::BalancedKssInference(const CrossProductSource& source,
                                           const Estimate& estimate,
                                           const InferenceOptions& options)
    : source_(source),
      estimate_(estimate),
      options_(options),
      spline_(estimate.knots()),
      rough_(estimate.dimension() > 0 ? rough_weights(spline_, estimate.spar.value())
                                      : Vec(Vec::Ones(spline_.periods()))),
      sandwich_(estimate, options, source.coordinates(),
                weighted_products(source.spectrum(spline_), rough_)
                    .bottomRightCorner(source.model().regressors(), source.model().regressors())) {}

Mat BalancedKssInference::accumulate(const Within& units) const {
  const Index periods = units.cols();
  const Vec weights = residual_weights(source_.coordinates().working_of(estimate_.params, false));
  const auto add_block = [&](Block block, Mat& sums, std::array<Mat, 2>& scratch) {
    auto& [values, z] = scratch;
    values.resize(block.count, weights.size() * periods);
    units.load_working(block, source_.coordinates(), values);
    Mat rest = combine(values, periods, weights);
    if (sandwich_.needs_residuals())
      add_outer(rest, product(rest, estimate_.loading_weights), estimate_.parts.factors, -1);
    spline_.rotate(values.rightCols(values.cols() - periods), z);
    for (Index first = 0; first < z.cols(); first += periods) {
      Mat coefficients = transposed(z.middleCols(first, periods));
      scale_rows(coefficients, rough_);
      z.middleCols(first, periods) = transposed(spline_.unrotate(coefficients));
    }
    sandwich_.add(sums, block.first, z, rest);
  };
  return sum_of_blocks<std::array<Mat, 2>>(units.partition(), sandwich_.shape(),
                                           kInferenceWorkPerValue + real(periods), add_block);
}

Inference BalancedKssInference::finish(const Mat& sums) const {
  return sandwich_.finish(sums, options_.clusters.empty() ? source_.model().units : sums.rows(),
                          estimate_.df_resid());
}

Inference kss_inference(const Estimate& estimate, const InferenceOptions& options) {
  if (estimate.gapped) return gapped_kss_inference(estimate, options);
  const BalancedSource source(*estimate.kept);
  const BalancedKssInference pass(source, estimate, options);
  return pass.finish(pass.accumulate(source.within(Side::periods)));
}

}  // namespace phtt::core
