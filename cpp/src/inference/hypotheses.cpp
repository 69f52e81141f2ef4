#include "inference/hypotheses.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/estimate.hpp"
#include "linalg/decompositions.hpp"
#include "support/distributions.hpp"
#include "table/levels.hpp"

namespace phtt::core {
namespace {

/// A row that keeps less than this share of its squares, given those before it, depends on them.
constexpr double kLeastNewShare = 1e-12;

/// R b - r, and its covariance.
struct Departures {
  Departures(const Fit& fit, const Matrix& restriction, const std::vector<double>& value) {
    const Index size = count_of(fit.params);
    if (!is_whole(fit.cov, size, size)) fail("the fit has no joint covariance of its parameters");
    if (restriction.rows < 1 || !is_whole(restriction, restriction.rows, size)) {
      fail("the restriction needs a row for each equation, and a column for each of the ", size,
           " parameters", fit.intercept ? ", the intercept first" : "", "; it is ",
           restriction.rows, " x ", restriction.cols);
    }
    if (!value.empty() && count_of(value) != restriction.rows)
      fail("value needs a number for each of the ", restriction.rows, " equations; got ",
           value.size());
    const auto rows = to_eigen(restriction);
    if (!rows.allFinite() || !to_eigen(value).allFinite())
      fail("the restriction and its value must be finite");
    for (Index k = 0; k < rows.rows(); ++k) {
      if (rows.row(k).isZero(0)) fail("restriction ", k + 1, " involves no parameter");
    }
    gaps = product(rows, to_eigen(fit.params));
    if (!value.empty()) gaps -= to_eigen(value);
    cov = sandwich(rows, to_eigen(fit.cov));
  }

  Vec gaps;
  Mat cov;
};

/// The factorisation of `products`, once those are scaled to a diagonal of ones.
Cholesky of_correlations(const Mat& products) {
  const Mat scales = standard_errors(products).cwiseInverse().asDiagonal();
  return Cholesky(sandwich(scales, products), kLeastNewShare);
}

/// The fewest clusters that the fit has either way, if it is clustered and knows their number.
std::optional<Index> fewest_clusters(const Fit& fit) {
  if (fit.error_type != ErrorType::cluster) return std::nullopt;
  const InferenceSettings& settings = fit.inference_settings;
  if (settings.two_way_clusters.empty()) {
    const Positions all = settings.clusters.empty()
                              ? all_positions(std::max<Index>(0, fit.loadings.rows))
                              : settings.clusters;
    if (all.empty()) return std::nullopt;
    Positions kept = kept_positions(count_of(all), fit.dropped_units);
    for (Index& unit : kept) unit = all[unit];
    std::sort(kept.begin(), kept.end());
    return std::unique(kept.begin(), kept.end()) - kept.begin();
  }
  Index fewest = std::numeric_limits<Index>::max();
  for (const Matrix& each : settings.two_way_clusters) {
    if (is_whole(each, each.rows, each.cols))
      fewest = std::min(fewest, count_of(levels_of(each.view(), "the clusters")));
  }
  return fewest;
}

}  // namespace

WaldTest test_jointly(const Fit& fit, const Matrix& restriction, const std::vector<double>& value) {
  const Departures found(fit, restriction, value);
  const Index count = restriction.rows;
  Mat rows = to_eigen(restriction);  // Scaled, so that the parameters' units do not matter.
  for (Index p = 0; p < rows.cols(); ++p) rows.col(p).stableNormalize();
  if (const auto row = of_correlations(outer(rows, rows)).dependent()) {
    fail("the restrictions are linearly dependent: number ", *row + 1,
         " follows from those before it, or contradicts them; leave it out");
  }
  if (const auto clusters = fewest_clusters(fit); clusters && count >= *clusters) {
    fail("the fit has ", *clusters, " clusters, which can test at most ", *clusters - 1,
         " restrictions at once, and not ", count);
  }
  const Cholesky cholesky = of_correlations(found.cov);
  if (cholesky.dependent()) {
    fail(
        "the restrictions have a singular covariance, as from an exact fit or too few clusters, "
        "so they cannot be tested jointly");
  }
  const double statistic =
      cholesky.half_solve(found.gaps.cwiseQuotient(standard_errors(found.cov))).squaredNorm();
  return {statistic, count, chi_squared_tail(statistic, count)};
}

TTest test_each(const Fit& fit, const Matrix& restriction, const std::vector<double>& value) {
  const Departures found(fit, restriction, value);
  TTest result{to_vector(found.gaps), to_vector(standard_errors(found.cov)), {}};
  for (Index k = 0; k < restriction.rows; ++k) {
    const double gap = std::abs(found.gaps[k]);
    result.pvalues.push_back(gap == 0 ? 1 : 2 * normal_tail(gap / result.std_errors[k]));
  }
  return result;
}

}  // namespace phtt::core
