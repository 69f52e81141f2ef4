#include "panel/coordinates.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/decompositions.hpp"
#include "panel/further_terms.hpp"
#include "panel/identification.hpp"

namespace phtt::core {
namespace {

/// Variation below this share of a variable's magnitude is rounding noise.
constexpr double kNoVariation = 1e-12;
/// The least 1 - R^2 of a regressor on the others that cross products can resolve.
constexpr double kCollinear = 1e-13;
/// A collinearity error names only regressors whose standardised coefficient exceeds this.
constexpr double kNamedCoefficient = 1e-5;
/// kNoVariation has this safety margin; dividing by it gives the size of actual rounding errors.
constexpr int kNoiseMargin = 100;
/// Rounding noise as a share of a single precision variable's size, after a few operations on it.
constexpr double kSinglePrecisionNoise = 2e-7;
/// The OLS sum of squares is a difference, so below this share of y'y it is lost to cancellation.
constexpr double kLeastResidualShare = 1e-14;

std::string why_absorbed(const Model& model, const PanelSummary& summary, Index a) {
  const std::string regressor = text("regressor '", model.names[a], "' ");
  if (summary.magnitudes[a] == 0) return regressor + "is zero everywhere; remove it";
  if (model.has_further()) {
    return text(regressor, "is absorbed by the effects, among which are ",
                quoted_names(*model.effects.terms), "; remove it, or the effects that absorb it");
  }
  if (!model.additive())
    return regressor + "is constant, so it is collinear with the intercept; remove it";
  return text(regressor,
              !model.has_effects(Side::periods) ? "does not vary over time"
              : !model.has_effects(Side::units) ? "does not vary across units"
                                                : "is a unit's part plus a period's part",
              ", so it is absorbed by the additive effects; remove it, or change additive_effects");
}

std::string why_collinear(const Model& model, const Mat& correlations, Index p) {
  const Mat weights = Cholesky(correlations.topLeftCorner(p, p)).solve(correlations.col(p).head(p));
  Positions others;
  for (Index q = 0; q < p; ++q) {
    if (std::abs(weights(q)) > kNamedCoefficient) others.push_back(q);
  }
  return text("regressor '", model.names[p + 1], "' is collinear with ", model.quoted(others),
              model.additive() || model.has_further() ? ", given the additive effects"
              : model.intercept                       ? ", given the intercept"
                                                      : "",
              "; remove one of them");
}

/// The first variable that those before it leave nothing of. `products` are the inner products of
/// combinations of the regressors, and `errors` the lengths of the regressors' rounding errors.
/// If a regressor has a large mean or few digits, what is left of it may be only those errors.
std::optional<Index> first_dependent(const Mat& products, const Mat& combinations,
                                     const Vec& errors) {
  const Cholesky cholesky(products, kCollinear);
  const Index size = cholesky.dependent().value_or(products.rows());
  const Mat remainders =
      (size < products.rows() ? Cholesky(products.topLeftCorner(size, size)) : cholesky)
          .half_solve(combinations.leftCols(size).transpose());
  for (Index q = 0; q < size; ++q) {
    if (remainders.row(q).cwiseAbs().dot(errors) > 1) return q;
  }
  return cholesky.dependent();
}

/// Throws for the regressors that depend on those before them.
void refuse_collinear(const Model& model, Mat correlations, const Mat& to_unit, const Vec& errors) {
  std::vector<Index> dependent;
  std::string message;
  Mat combinations = to_unit;
  while (const auto q = first_dependent(correlations, combinations, errors)) {
    if (dependent.empty()) message = why_collinear(model, correlations, *q);
    dependent.push_back(*q);
    // An unrelated, exact variable takes its place, so that the later ones can be checked.
    correlations.row(*q).setZero();
    correlations.col(*q).setZero();
    correlations(*q, *q) = 1;
    combinations.col(*q).setZero();
  }
  if (!dependent.empty()) fail_unidentified(std::move(dependent), message);
}

}  // namespace

Vec residual_weights(const Vec& slopes) {
  Vec weights(slopes.size() + 1);
  weights[0] = 1;
  weights.tail(slopes.size()) = -slopes;
  return weights;
}

Coordinates::Coordinates(const Model& model, const PanelSummary& summary, const Mat& variable_gram)
    : intercept_(model.intercept),
      root_cells_(std::sqrt(real(model.cells))),
      means_(summary.means.head(model.variables())),
      lengths_(variable_gram.diagonal().cwiseMax(0).cwiseSqrt()) {
  const Index p = model.regressors();
  const Vec noise = kNoVariation * root_cells_ * summary.magnitudes.head(p + 1);
  if (std::sqrt(summary.total_ss) <= noise[0]) {
    fail("the outcome '", model.names[0], "' is constant, so there is nothing to explain");
  }
  errors_ = noise.tail(p) / kNoiseMargin;
  std::vector<Index> absorbed;
  for (Index a = 1; a <= p; ++a) {
    if (a < count_of(model.single_precision) && model.single_precision[a]) {
      errors_[a - 1] = kSinglePrecisionNoise * root_cells_ * summary.magnitudes[a];
    }
    if (lengths_[a] <= std::max(noise[a], errors_[a - 1])) absorbed.push_back(a - 1);
  }
  if (!absorbed.empty()) fail_unidentified(absorbed, why_absorbed(model, summary, absorbed[0] + 1));
  const Mat to_unit = lengths_.tail(p).cwiseInverse().asDiagonal();
  const Mat correlations = sandwich(to_unit, variable_gram.bottomRightCorner(p, p));
  refuse_collinear(model, correlations, to_unit, errors_);
  const Mat inverse_root = Cholesky(correlations).half_solve(to_unit).transpose();
  root_ = cross(inverse_root, variable_gram.bottomRightCorner(p, p));

  const Vec explained = cross(inverse_root, variable_gram.col(0).tail(p));
  ols_ = product(inverse_root, explained);
  const double rounding = (noise[0] + ols_.cwiseAbs().dot(noise.tail(p))) / kNoiseMargin;
  rounding_ss_ = rounding * rounding;
  scale_ = std::sqrt(std::max({variable_gram(0, 0) - explained.squaredNorm(),
                               kLeastResidualShare * variable_gram(0, 0), rounding_ss_}));
  mixing_.setZero(p + 1, p + 1);
  mixing_.col(0) = residual_weights(ols_) / scale_;
  mixing_.bottomRightCorner(p, p) = inverse_root;
}

// By back substitution, since root_ has only a few digits if the regressors are collinear.
Mat Coordinates::unmixing() const {
  const Index p = regressors();
  Mat inverse = Mat::Identity(p + 1, p + 1);
  inverse(0, 0) = scale_;
  inverse.col(0).tail(p) = ols_;
  for (Index a = p; a > 0; --a) {
    inverse.row(a) /= mixing_(a, a);
    add_product(inverse.middleRows(1, a - 1), mixing_.block(1, a, a - 1, 1),
                inverse.middleRows(a, 1), -1);
  }
  return inverse;
}

void Coordinates::mix(Out block) const {
  eigen_assert(block.outerStride() == block.rows());
  constexpr Index kChunk = 512;  // Rows at a time, few enough to stay in the cache.
  const Index p = regressors();
  Eigen::Map<Mat> values(block.data(), block.size() / (p + 1), p + 1);
  // With many variables, one matrix product is quicker than their many pairs.
  constexpr Index kManyRegressors = 12;
  for (Index first = 0; first < values.rows(); first += kChunk) {
    auto chunk = values.middleRows(first, std::min(kChunk, values.rows() - first));
    if (p > kManyRegressors) {
      chunk = product(chunk, mixing_);
      continue;
    }
    // To work in place, do the outcome first and then the regressors from last to first, so that no
    // column is overwritten while another still needs it.
    set_product(chunk.col(0), chunk, mixing_.col(0));
    for (Index a = p; a > 0; --a)
      set_product(chunk.col(a), chunk.middleCols(1, a), mixing_.col(a).segment(1, a));
  }
}

Mat Coordinates::to_unit_length() const { return unmixing().colwise().normalized(); }

Vec Coordinates::slopes(const Vec& working) const {
  const Index p = regressors();
  return ols_ + scale_ * product(mixing_.bottomRightCorner(p, p), working.head(p));
}

Combination Coordinates::residual(const Vec& working) const {
  const bool joint = working.size() > regressors();
  return {residual_weights(slopes(working)),
          joint ? working[regressors()] * scale_ / root_cells_ : 0};
}

Vec Coordinates::params(const Vec& working) const {
  const Combination w = residual(working);
  Vec params = -w.weights;
  params[0] = means_.dot(w.weights) + w.offset;
  return params.tail(regressors() + (intercept_ ? 1 : 0));
}

Vec Coordinates::working_of(const Vec& params, bool joint) const {
  const Vec slopes = params.tail(regressors());
  Vec working = working_slopes(slopes);
  if (joint) {
    working.conservativeResize(regressors() + 1);
    working[regressors()] =
        (params[0] - means_.dot(residual_weights(slopes))) * root_cells_ / scale_;
  }
  return working;
}

Mat Coordinates::covariance(const Mat& working) const {
  const Index p = regressors();
  const Index size = p + (intercept_ ? 1 : 0);
  Mat jacobian = Mat::Zero(size, size);
  jacobian.bottomLeftCorner(p, p) = mixing_.bottomRightCorner(p, p);
  if (intercept_) {
    jacobian.row(0).head(p) = -cross(means_.tail(p), mixing_.bottomRightCorner(p, p));
    jacobian(0, p) = 1 / root_cells_;
  }
  return mirrored(sandwich(jacobian, working));
}

std::optional<Index> Coordinates::exhausted_regressor(const Mat& products) const {
  Mat combinations = Mat::Zero(regressors(), products.rows());  // The constant has no errors.
  combinations.leftCols(regressors()) = mixing_.bottomRightCorner(regressors(), regressors());
  return first_dependent(products, combinations, errors_);
}

}  // namespace phtt::core
