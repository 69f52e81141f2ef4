#include "inference/meat.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/products.hpp"
#include "support/errors.hpp"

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

Meat::Meat(const Model& model, const InferenceOptions& options, Index columns)
    : rule_(rule_of(options.error_type)),
      small_sample_(options.small_sample),
      periods_(model.periods),
      cells_(model.cells),
      columns_(columns) {
  require_between("dynamic_lags", options.dynamic_lags, 0, model.periods - 1);
  if (options.kernel_weights) {
    if (!rule_.uses_kernel)
      fail("kernel_weights apply only to the error types 5, 8 and 'driscoll-kraay'");
    const auto given = to_eigen(*options.kernel_weights);
    if (!(given.array().abs() <= 1).all()) fail("kernel_weights must lie between -1 and 1");
    kernel_ = given.head(std::min(given.size(), periods_ - 1));
  } else if (rule_.uses_kernel) {
    const Index lags = model.root_size();
    kernel_ = 1 - Eigen::ArrayXd::LinSpaced(lags, 1, real(lags)) / real(lags + 1);
  }
  if (rule_.uses_blocks) {
    group_ = static_cast<Index>(std::sqrt(real(model.units)));
  }
  if (!options.clusters.empty()) number_clusters(options.clusters);
}

void Meat::number_clusters(const std::vector<Index>& labels) {
  if (!rule_.takes_clusters) fail("clusters apply only to the error type 'cluster'");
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
    case ScoreSums::cluster_totals: return {clusters_ > 0 ? clusters_ : columns_, columns_};
    case ScoreSums::period_totals: return {1, columns_ * periods_};
  }
  fail_unlisted("error_type", rule_.type);
}

Mat Meat::long_run(const Mat& u) const {
  if (kernel_.size() == 0 || columns_ == 0) return gram(as_columns(u, columns_));
  const Index size = u.rows() * periods_;
  Mat lagged = Mat::Zero(size, columns_);
  for (Index lag = 1; lag <= kernel_.size(); ++lag) {
    const Index overlap = size - lag * u.rows();
    lagged.bottomRows(overlap) += kernel_[lag - 1] * as_columns(u, columns_).topRows(overlap);
  }
  const Mat half = cross(as_columns(u, columns_), lagged);
  return gram(as_columns(u, columns_)) + half + half.transpose();
}

void Meat::add_cluster_totals(Mat& sums, Index first_unit, const Mat& scores) const {
  Mat totals = Mat::Zero(scores.rows(), columns_);
  for (Index j = 0; j < scores.cols(); ++j) totals.col(j / periods_) += scores.col(j);
  if (clusters_ == 0) sums += gram(totals);
  for (Index i = 0; clusters_ > 0 && i < scores.rows(); ++i) {
    sums.row(cluster_of_.at(first_unit + i)) += totals.row(i);
  }
}

void Meat::add(Mat& sums, Index first_unit, Mat& z, In residuals, In observed) const {
  const bool full = observed.size() == 0;
  const auto scores = [&]() -> const Mat& {
    for (Index k = 0; k < columns_; ++k) {
      z.middleCols(k * periods_, periods_).array() *= residuals.array();
    }
    return z;
  };
  switch (rule_.sums) {
    case ScoreSums::none: return;
    case ScoreSums::unit_variances: {
      const Vec counts =
          full ? Vec::Constant(z.rows(), real(periods_)) : Vec(observed.rowwise().sum());
      z = residuals.rowwise().norm().cwiseQuotient(counts.cwiseSqrt()).eval().asDiagonal() * z;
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
      sums += group_ > 1 ? long_run(group_sums(scores(), group_)) : long_run(scores());
      return;
    case ScoreSums::cluster_totals: add_cluster_totals(sums, first_unit, scores()); return;
    case ScoreSums::period_totals: sums += scores().colwise().sum(); return;
  }
}

Mat Meat::finish(const Mat& sums, Index df_resid) const {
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
    case ScoreSums::cluster_totals: return factor * (clusters_ > 0 ? gram(sums) : sums);
    case ScoreSums::period_totals: return factor * long_run(sums);
  }
  fail_unlisted("error_type", rule_.type);
}

}  // namespace phtt::core
