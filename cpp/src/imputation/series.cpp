#include "imputation/series.hpp"

#include <algorithm>
#include <utility>

namespace phtt::core {
namespace {

/// Added to a diagonal of at most 1. It is above what SmallSystems takes for zero.
constexpr double kLeverageRidge = 1e-10;
/// A column that keeps less than this share of its own sum of squares is collinear with the others.
constexpr double kLeastOwnShare = 1e-13;
/// The same as a share of the largest column's.
constexpr double kNegligibleShare = 1e-12;

Mat with_ridge(Mat packed, Index size, double ridge) {
  for (Index a = 0; a < size; ++a) packed.col(pair_at(a, a)).array() += ridge;
  return packed;
}

}  // namespace

Mat leverage_inverses(Mat packed, Index size) {
  return SmallSystems(with_ridge(std::move(packed), size, kLeverageRidge), size,
                      SmallSystems::Scale::own)
      .inverses();
}

SeriesRegressions::SeriesRegressions(Mat basis, Mat weights, IfSingular if_singular, double ridge)
    : basis_(std::move(basis)), known_(basis_), weights_(std::move(weights)) {
  const Index size = basis_.cols();
  for (Index t = 0; t < basis_.rows(); ++t) {
    if (!basis_.row(t).hasNaN()) continue;
    known_.row(t).setZero();
    weights_.row(t).setZero();
  }
  const bool strict = if_singular == IfSingular::undefined;
  equations_ = SmallSystems(with_ridge(cross(weights_, pair_products(known_)), size, ridge), size,
                            strict ? SmallSystems::Scale::own : SmallSystems::Scale::common,
                            strict ? kLeastOwnShare : kNegligibleShare);
  if (!strict) return;
  const Vec cells = cross(positive_marks(weights_), Vec::Ones(weights_.rows()));
  for (Index i = 0; i < cells.size(); ++i) {
    if (equations_.is_singular(i) || cells[i] < real(size)) undefined_.push_back(i);
  }
}

Mat SeriesRegressions::coefficients(In values) const {
  Mat weighted = where_positive(weights_, values);
  multiply_entries(weighted, weighted, weights_);
  Mat found = cross(weighted, known_);
  equations_.solve(found);
  for (const Index i : undefined_) found.row(i).setConstant(kNaN);
  return found;
}

Mat SeriesRegressions::leverages_at(In rows) const {
  Mat found = leverages(equations_.inverses(), rows);
  for (const Index i : undefined_) found.row(i).setConstant(kNaN);
  return found;
}

Mat fitted_paths(const Mat& basis, const Vec& mean, const Mat& values, const Mat& weights,
                 double ridge) {
  return SeriesRegressions(basis, weights, SeriesRegressions::IfSingular::any_solution, ridge)
             .fitted(values.colwise() - mean)
             .colwise() +
         mean;
}

Mat posterior_paths(const UnitPrior& prior, const Mat& values, const Mat& weights) {
  // After an exact fit the variance is zero, and the least ridge gives the limit.
  const double ridge = std::max(prior.variance, 2 * kSingularDesign * prior.root.squaredNorm());
  return fitted_paths(prior.root, prior.mean, values, weights, ridge);
}

}  // namespace phtt::core
