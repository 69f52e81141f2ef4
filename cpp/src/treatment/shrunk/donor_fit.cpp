#include "treatment/shrunk/donor_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

constexpr Index kLastRound = 33;
/// The fit has settled if a new choice of the covariance moves the noise by less than this share.
constexpr double kSettledNoise = 0.01;
/// Residuals below this share of the outcome's size are rounding errors.
constexpr double kExactResidual = 1e-13;
/// A regressor of size 1 that keeps less of a mean square than this has no slope to estimate.
constexpr double kLeastRegressorSquare = 1e-24;

bool is_power_of_two(std::size_t count) { return count > 0 && (count & (count - 1)) == 0; }

/// The donors' untreated cells without the units' levels, scaled to at most 1. Returns the scale.
double standardise(Mat& values, const Mat& untreated) {
  values = where_positive(untreated, values);
  const Vec ones = Vec::Ones(values.rows());
  add_outer(values, ones, cross(values, ones).cwiseQuotient(cross(untreated, ones)), -1);
  multiply_entries(values, values, untreated);
  const double largest = values.cwiseAbs().maxCoeff();
  if (largest > 0) values *= 1 / largest;
  return largest > 0 ? largest : 1;
}

}  // namespace

DonorFit::DonorFit(UnitColumns donors, const DonorPlan& plan)
    : model{{}, {}, 1, {ErrorShape(), donors.y.rows()}, Links(donors.untreated)},
      hidden(donors.untreated),
      weights(Vec::Ones(donors.y.cols())) {
  const Index periods = donors.y.rows();
  const Index count = donors.y.cols() - 1;
  const Index regressors = count_of(donors.x);
  const double magnitude = where_positive(donors.untreated, donors.y).cwiseAbs().maxCoeff();
  std::vector<Mat> variables = std::move(donors.x);
  variables.insert(variables.begin(), std::move(donors.y));
  Vec scales(regressors + 1);
  for (Index a = 0; a <= regressors; ++a) scales[a] = standardise(variables[a], donors.untreated);
  model.scale = scales[0];
  const Vec slope_units = scales[0] * scales.tail(regressors).cwiseInverse();
  Vec slopes = Vec::Zero(regressors);
  for (Index p = 0; p < plan.start_slopes.size(); ++p) {
    slopes[p] = plan.start_slopes[p] / slope_units[p];
    add_scaled(variables[0], variables[p + 1], -slopes[p]);
  }

  const Index most = std::min(plan.most_factors, most_shrunk_factors(count + 1, periods));
  const CovarianceLimits limits{plan.shape, std::min(plan.fewest_factors, most), most};
  CovarianceChoice choice;
  Mat means = Mat::Zero(periods, regressors + 1);
  double noise_before = kNaN;
  for (rounds = 1;; ++rounds) {
    report("rounds", rounds - 1, kLastRound);
    hidden.set_precision(model.covariance.precision());
    regress(variables, means, slopes);
    paths = variables[0];
    sizes = hidden.squares(paths).cwiseQuotient(hidden.free_cells());
    mean_size = weights.dot(sizes) / real(count + 1);
    if (rounds == 1 && std::sqrt(mean_size) * model.scale <= kExactResidual * magnitude) {
      exact = true;
      model.covariance.shape = plan.shape.value_or(kWhiteNoise);
      hidden.set_precision(model.covariance.precision());
      break;
    }
    const bool settled = rounds > 2 && is_power_of_two(rounds - 1) &&
                         std::abs(std::log(model.covariance.noise / noise_before)) < kSettledNoise;
    if (plan.rounds ? rounds >= *plan.rounds : settled || rounds == kLastRound) break;

    weights = (sizes.array() + kPooledVariance * sizes.mean()).inverse();
    weights /= weights.mean();
    mean_size = weights.dot(sizes) / real(count + 1);
    const Mat root = root_of_moments();
    if (is_power_of_two(rounds)) {
      choice = choose_covariance(root, count, limits);
      noise_before = model.covariance.noise;
    }
    model.covariance = PathCovariance(root, count, choice.shape, choice.factors);
  }
  if (choice.white_noise_factors)
    with_white_noise.emplace(root_of_moments(), count, kWhiteNoise, *choice.white_noise_factors);
  regressor_means = means.rightCols(regressors) * scales.tail(regressors).asDiagonal();
  slope_covariance = mean_size * sandwich(Mat(scales.tail(regressors).cwiseInverse().asDiagonal()),
                                          slope_covariance);
  model.slopes = slopes.cwiseProduct(slope_units);
  model.period_effects = model.scale * means.col(0);
}

// Generalised least squares. Each variable loses its period effects, which `means` gathers, and the
// outcome loses the regressors' part. So each round only corrects the last, and keeps its digits.
void DonorFit::regress(std::vector<Mat>& variables, Mat& means, Vec& slopes) {
  const Index regressors = slopes.size();
  const bool has_hidden = !hidden.periods().empty();
  Mat changes(means.rows(), means.cols());
  for (Index a = 0; a <= regressors; ++a) {
    if (has_hidden) hidden.fill(variables[a]);
    set_product(changes.col(a), variables[a], weights / weights.sum());
  }
  if (has_hidden) {
    const Mat total = model.links.lifted(hidden.sum_of_precisions(weights / weights.sum()));
    changes = product(floored_inverse(total, kEpsilon * total.trace() / real(total.rows())),
                      product(hidden.precision(), changes));
  }
  means += changes;
  for (Index a = 0; a <= regressors; ++a) {
    add_outer(variables[a], changes.col(a), Vec::Ones(weights.size()), -1);
    if (has_hidden) hidden.fill(variables[a]);
  }
  if (regressors == 0) return;

  Mat products(regressors, regressors + 1);
  for (Index p = 0; p < regressors; ++p) {
    Mat scores = product(hidden.precision(), variables[p + 1]);
    scores = scores * weights.asDiagonal();
    for (Index a = 0; a <= regressors; ++a) products(p, a) = inner(scores, variables[a]);
  }
  const double floor = kLeastRegressorSquare * hidden.precision().trace() * weights.sum();
  slope_covariance = floored_inverse(products.rightCols(regressors), floor);
  const Vec step = product(slope_covariance, products.col(0));
  slopes += step;
  for (Index p = 0; p < regressors; ++p) add_scaled(variables[0], variables[p + 1], -step[p]);
  add_product(means.col(0), means.rightCols(regressors), step, -1);
}

// The hidden cells' covariance adds a row for each period that has any.
Mat DonorFit::root_of_moments() const {
  const Positions& periods = hidden.periods();
  const Index donors = paths.cols();
  Mat root = Mat::Zero(donors + count_of(periods), paths.rows());
  root.topRows(donors) = (weights / real(donors - 1)).cwiseSqrt().asDiagonal() * transposed(paths);
  if (periods.empty()) return root;
  Mat doubt = hidden.sum_of_covariances(Vec::Constant(donors, mean_size / real(donors - 1)));
  doubt.diagonal() *=
      1 + 4 * kEpsilon * real(doubt.rows());  // So that rounding leaves it definite.
  const Mat lower = Cholesky(doubt).lower();
  for (Index k = 0; k < lower.rows(); ++k) root.col(periods[k]).tail(lower.cols()) = lower.row(k);
  return root;
}

}  // namespace phtt::core
