#include "spline/series_weights.hpp"

#include <algorithm>
#include <utility>

#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// A cell's weight is raised to this share of its unit's. The traces' rounding error grows with the
/// inverse of that share, while the fit hardly depends on so light a cell.
constexpr double kLightestCell = 1e-10;
/// How many cells the pooled error variance counts for in a unit's own.
constexpr double kPooledCells = 4;

}  // namespace

SeriesWeights::SeriesWeights(Vec knots, In weights)
    : knots_(std::move(knots)), sizes_(Vec::Ones(weights.rows())), noise_(positive_marks(weights)) {
  if (noise_ == weights) return;
  const Vec ones = Vec::Ones(weights.cols());
  const Vec totals = product(weights, ones);
  Mat terms = relative_weights(weights, totals);
  multiply_entries(terms, terms, weights);
  const Vec sizes = product(terms, ones);
  for (Index i = 0; i < totals.size(); ++i) sizes_[i] = totals[i] > 0 ? sizes[i] : 1;
  weights_ = weights;
  for (Index t = 0; t < weights.cols(); ++t)
    weights_.col(t) = weights_.col(t).cwiseMax(kLightestCell * sizes_);
  noise_.array() /= weights_.array();
  weights_ = where_positive(weights, weights_);
}

void SeriesWeights::set_filter(SplineFilter& filter, double spar) const {
  filter.set(knots_, weights_.size() > 0 ? weights_ : noise_,
             std::max(spar, kLightestFilter) * sizes_);
}

Mat SeriesWeights::roughness(const SplineFilter& filter, In values, In less, Mat& rest) const {
  Mat weighted(values.rows(), values.cols());
  filter.innovate(values, less, weighted);
  filter.to_residuals(weighted);
  rest.resize(values.rows(), values.cols());
  multiply_entries(rest, weighted, noise_);
  multiply_entries(weighted, weighted, rest);
  return side_by_side(product(weighted, Vec::Ones(values.cols())), filter.traces(noise_));
}

Mat relative_weights(In weights, const Vec& sizes) {
  Mat relative = weights;
  scale_rows(relative, sizes.cwiseInverse());
  return relative;
}

Vec own_precisions(In roughness, double pooled) {
  return (roughness.col(2).array() + kPooledCells) /
         (roughness.col(0).array() / pooled + kPooledCells);
}

}  // namespace phtt::core
