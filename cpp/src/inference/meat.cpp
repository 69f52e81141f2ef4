#include "inference/meat.hpp"

#include <algorithm>
#include <cmath>

namespace phtt::core {
namespace {

/// The sums of each `group` consecutive rows.
Mat group_sums(In rows, Index group) {
  Mat sums((rows.rows() + group - 1) / group, rows.cols());
  for (Index j = 0; j < rows.cols(); ++j) {
    for (Index g = 0; g < sums.rows(); ++g) {
      sums(g, j) = rows.col(j).segment(g * group, std::min(group, rows.rows() - g * group)).sum();
    }
  }
  return sums;
}

}  // namespace

Meat::Meat(const Estimate& estimate, const InferenceOptions& options,
           const Coordinates& coordinates, const Mat* bread)
    : rule_(rule_of(options.error_type)),
      small_sample_(options.small_sample),
      periods_(estimate.model.periods),
      cells_(estimate.model.cells),
      columns_(estimate.params.size()),
      names_(estimate.model.names) {
  const Model& model = estimate.model;
  const auto cancels = [&](ScoreSums sums, Side side) {
    return rule_.sums == sums && (model.has_effects(side) || !model.effects.categories.empty());
  };
  constant_cancels_ = model.intercept && (cancels(ScoreSums::cluster_totals, Side::units) ||
                                          cancels(ScoreSums::period_totals, Side::periods));
  const Index p = model.regressors();
  const Mat mixing = coordinates.mixing().bottomRightCorner(p, p);
  if (rule_.has(kTakesClusters) && bread != nullptr) {
    const Vec errors = standard_errors(estimate.uncorrected.unscaled_cov).tail(p);
    influence_ = outer(*bread, mixing) * errors.cwiseInverse().asDiagonal();
  } else if (rule_.has(kTakesClusters)) {
    // Under iid errors, the weights of slope p are Z times its column of the covariance.
    const Mat covariance = estimate.uncorrected.unscaled_cov.bottomRightCorner(p, p);
    influence_ = covariance * covariance.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();
    for (Index q = p - 1; q >= 0; --q) {  // The mixing is upper triangular.
      influence_.row(q) /= mixing(q, q);
      add_product(influence_.topRows(q), mixing.col(q).head(q), influence_.middleRows(q, 1), -1);
    }
  }
  require_between("dynamic_lags", options.dynamic_lags, 0, model.periods - 1);
  if (options.kernel_weights) {
    if (!rule_.has(kUsesKernel))
      fail("kernel_weights apply only to the error types 5, 8 and 'driscoll-kraay'");
    const auto given = to_eigen(*options.kernel_weights);
    if (!(given.array().abs() <= 1).all()) fail("kernel_weights must lie between -1 and 1");
    kernel_ = given.head(std::min(given.size(), periods_ - 1));
  } else if (rule_.has(kUsesKernel)) {
    const Index lags = model.root_size();
    kernel_ = 1 - Eigen::ArrayXd::LinSpaced(lags, 1, real(lags)) / real(lags + 1);
  }
  group_ = block_size(model, options);
  if (!rule_.has(kTakesClusters) && !(options.clusters.empty() && options.two_way_clusters.empty()))
    fail("clusters apply only to the error type 'cluster'");
  if (!options.clusters.empty()) number_clusters(options.clusters);
  if (!options.two_way_clusters.empty()) {
    two_way_.emplace(model, options.two_way_clusters, columns_,
                     estimate.joint_intercept ? columns_ : p);
  }
}

void Meat::number_clusters(const std::vector<Index>& labels) {
  std::vector<Index> distinct = labels;
  std::sort(distinct.begin(), distinct.end());
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  clusters_ = count_of(distinct);
  for (const Index label : labels) {
    cluster_of_.push_back(std::lower_bound(distinct.begin(), distinct.end(), label) -
                          distinct.begin());
  }
}

Shape Meat::shape() const {
  switch (rule_.sums) {
    case ScoreSums::none:
    case ScoreSums::unit_variances:
    case ScoreSums::within_series: return {columns_, columns_};
    // For each period: z z', then the sum of squared residuals and the number of cells.
    case ScoreSums::period_variances: return {periods_, columns_ * columns_ + 2};
    case ScoreSums::cluster_totals:
      if (two_way_) return two_way_->shape();
      return clusters_ > 0 ? Shape{clusters_, cluster_width()}
                           : Shape{cluster_width() + 1, cluster_width() + 1};
      // The periods' totals, then the sum of the constant's squared scores.
    case ScoreSums::period_totals: return {1, columns_ * periods_ + 1};
  }
  fail_unlisted("error_type", rule_.type);
}

Mat Meat::long_run(const Mat& u) const {
  if (kernel_.size() == 0 || columns_ == 0) return gram(as_columns(u, columns_));
  const Index size = u.rows() * periods_;
  Mat lagged = Mat::Zero(size, columns_);
  for (Index lag = 1; lag <= kernel_.size(); ++lag) {
    const Index overlap = size - lag * u.rows();
    add_scaled(lagged.bottomRows(overlap), as_columns(u, columns_).topRows(overlap),
               kernel_[lag - 1]);
  }
  const Mat half = cross(as_columns(u, columns_), lagged);
  return gram(as_columns(u, columns_)) + half + half.transpose();
}

void Meat::to_scores(Mat& z, In residuals) const {
  for (Index k = 0; k < columns_; ++k)
    multiply_entries(z.middleCols(k * periods_, periods_), z.middleCols(k * periods_, periods_),
                     residuals);
}

void Meat::add_cluster_totals(Mat& sums, Index first_unit, Mat& z, In residuals) const {
  const Vec ones = Vec::Ones(periods_);
  Mat rows = Mat::Ones(z.rows(), cluster_width() + 1);
  for (Index p = 0; p < influence_.cols(); ++p) {
    rows.col(columns_ + p) = product(combine(z, periods_, influence_.col(p)).cwiseAbs2(), ones);
  }
  to_scores(z, residuals);
  for (Index k = 0; k < columns_; ++k)
    rows.col(k) = product(z.middleCols(k * periods_, periods_), ones);
  if (constant_cancels_)
    rows.col(cluster_width() - 1) = product(z.rightCols(periods_).cwiseAbs2(), ones);
  if (clusters_ == 0) sums += gram(rows);
  for (Index i = 0; clusters_ > 0 && i < z.rows(); ++i) {
    sums.row(cluster_of_.at(first_unit + i)) += rows.row(i).head(cluster_width());
  }
}

Mat Meat::with_constant_variance(Mat meat, double squared_scores) const {
  if (constant_cancels_) meat(columns_ - 1, columns_ - 1) = squared_scores;
  return meat;
}

// With g_c a cluster's share of the information, 1 / sum g_c^2 is the effective number of clusters
// (after Carter, Schnepel and Steigerwald 2017).
void Meat::warn_of_few_clusters(Warnings& warnings, const Mat& sums) const {
  // With fewer equal clusters than this, a normal 95% interval covers under 85%.
  constexpr double kFewClusters = 5;

  const Mat products = cluster_products(sums);
  std::string slopes;
  for (Index p = 0; p < influence_.cols(); ++p) {
    const Index at = columns_ + p;
    const double effective = std::pow(products(at, cluster_width()), 2) / products(at, at);
    if (!(effective < kFewClusters)) continue;
    slopes += text(slopes.empty() ? "'" : ", '", names_[p + 1], "' (",
                   std::floor(10 * effective) / 10, ")");
  }
  if (slopes.empty()) return;
  warn(warnings, Code::few_clusters,
       "clustered standard errors rest on few effective clusters for ", slopes,
       ", so they are probably far too small; use finer clusters, or an error type that pools the "
       "units' residuals, such as 1");
}

void Meat::add(Mat& sums, Index first_unit, Mat& z, In residuals, In observed) const {
  const bool full = observed.size() == 0;
  switch (rule_.sums) {
    case ScoreSums::none: return;
    case ScoreSums::unit_variances: {
      const Vec counts =
          full ? Vec::Constant(z.rows(), real(periods_)) : Vec(observed.rowwise().sum());
      z = product(residuals.cwiseAbs2(), Vec::Ones(periods_))
              .col(0)
              .cwiseQuotient(counts)
              .cwiseSqrt()
              .eval()
              .asDiagonal() *
          z;
      sums += gram(as_columns(z, columns_));
      return;
    }
    case ScoreSums::period_variances:
      add_column_products(sums, z);
      sums.col(columns_ * columns_) += residuals.colwise().squaredNorm().transpose();
      sums.rightCols(1) +=
          full ? Vec::Constant(periods_, real(z.rows())) : Vec(observed.colwise().sum());
      return;
    case ScoreSums::within_series:
      to_scores(z, residuals);
      sums += group_ > 1 ? long_run(group_sums(z, group_)) : long_run(z);
      return;
    case ScoreSums::cluster_totals:
      if (!two_way_) return add_cluster_totals(sums, first_unit, z, residuals);
      to_scores(z, residuals);
      return two_way_->add(sums, first_unit, z, observed);
    case ScoreSums::period_totals:
      to_scores(z, residuals);
      sums.leftCols(z.cols()) += z.colwise().sum();
      if (constant_cancels_) sums(0, z.cols()) += z.rightCols(periods_).squaredNorm();
      return;
  }
}

Mat Meat::finish(const Mat& sums, Index df_resid, In information, Warnings& warnings) const {
  if (clusters_ == 1) fail("clustering needs at least 2 clusters, but all units are in one");
  const double factor = small_sample_ ? real(cells_) / real(df_resid) : 1;
  switch (rule_.sums) {
    case ScoreSums::none:
    case ScoreSums::unit_variances:
    case ScoreSums::within_series: return factor * sums;
    case ScoreSums::period_variances: {
      const Index products = columns_ * columns_;
      const Vec variances = sums.col(products).cwiseQuotient(sums.col(products + 1));
      return factor * as_columns(cross(sums.leftCols(products), variances), columns_);
    }
    case ScoreSums::cluster_totals: {
      if (two_way_) return factor * two_way_->finish(sums, information, warnings);
      warn_of_few_clusters(warnings, sums);
      const Mat products = cluster_products(sums);
      return factor * with_constant_variance(products.topLeftCorner(columns_, columns_),
                                             products(cluster_width() - 1, cluster_width()));
    }
    case ScoreSums::period_totals:
      return factor * with_constant_variance(long_run(sums.leftCols(sums.cols() - 1)),
                                             sums(0, sums.cols() - 1));
  }
  fail_unlisted("error_type", rule_.type);
}

Index block_size(const Model& model, const InferenceOptions& options) {
  return rule_of(options.error_type).has(kUsesBlocks)
             ? static_cast<Index>(std::sqrt(real(model.units)))
             : 1;
}

}  // namespace phtt::core
