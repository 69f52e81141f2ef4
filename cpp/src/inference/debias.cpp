#include <algorithm>
#include <cmath>

#include "inference/robustness.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {
namespace {

/// The weights have settled once their coefficients move by less than this share. They converge
/// linearly, so the slopes keep about seven digits.
constexpr double kWeightsTolerance = 1e-10;
/// They took at most 373 steps on the Cigar data.
constexpr Index kMostWeightSteps = 10000;

/// Returns the best approximation of rank d to `w`, and leaves the rest in `w`.
Mat remove_low_rank(Mat& w, Index d) {
  const Eigensolver solver(gram(w));
  const Mat vectors = solver.vectors(solver.values(d));
  Mat low_rank = outer(product(w, vectors), vectors);
  w -= low_rank;
  return low_rank;
}

double largest_singular_value(const Mat& matrix) {
  return std::sqrt(std::max(0.0, Eigensolver(gram(matrix)).values(1)[0]));
}

/// Finds the A that minimises b^2 s1(A)^2 + <A, A>, given <A, X_q> = 1 for q = p and 0 otherwise.
/// A is a combination R of the regressors whose singular values above some tau are cut to tau.
class DebiasingWeights {
 public:
  /// The regressors stand side by side in `x`, each `cols` wide and of length 1.
  DebiasingWeights(const Mat& x, Index cols, double b)
      : x_(x), cols_(cols), b_(b), stacked_(gram(x)) {}

  Mat operator()(Index p, bool& converged) const {
    const Index count = x_.cols() / cols_;
    Mat cut = Mat::Identity(cols_, cols_);  // A = R * cut.
    Vec g = coefficients(cut, p);
    converged = false;
    for (Index step = 0; step < kMostWeightSteps && !converged; ++step) {
      checkpoint();
      const Vec mix = g / g[p];
      cut = cutting_matrix(combine_rows(combine(stacked_, cols_, mix), cols_, mix));
      g = coefficients(cut, p);
      converged = count == 1 || (g / g[p] - mix).norm() <= kWeightsTolerance * mix.norm();
    }
    return product(combine(x_, cols_, g), cut);
  }

 private:
  /// Column p of the inverse of <X_q cut, X_r>, which makes the constraints hold.
  Vec coefficients(const Mat& cut, Index p) const {
    const Index count = x_.cols() / cols_;
    Mat products(count, count);
    for (Index q = 0; q < count; ++q) {
      for (Index r = 0; r < count; ++r)
        products(q, r) = inner(stacked_.block(q * cols_, r * cols_, cols_, cols_), cut);
    }
    return floored_inverse(products, kEpsilon * products.trace()).col(p);
  }

  Mat cutting_matrix(Mat squares) const {
    mirror_lower(squares);
    const Eigensolver solver(squares);
    const Vec values = solver.values(cols_);
    const Vec singular = values.cwiseMax(0).cwiseSqrt();
    double tau = 0;
    double sum = 0;
    for (Index k = 0; k < cols_; ++k) {
      sum += singular[k];
      tau = std::max(tau, sum / (b_ * b_ + real(k + 1)));
    }
    const Index above = (singular.array() > tau).count();
    const Mat vectors = solver.vectors(values.head(above));
    const Vec removed = 1 - tau / singular.head(above).array();
    return Mat::Identity(cols_, cols_) - outer(vectors * removed.asDiagonal(), vectors);
  }

  const Mat& x_;
  Index cols_;
  double b_;
  Mat stacked_;
};

}  // namespace

Debiased debias_slopes(const Estimate& estimate, const DebiasOptions& options) {
  const Index d = estimate.dimension();
  if (d == 0)
    fail(
        "debias takes the fit's number of factors as an upper bound, so it needs at least 1; set "
        "factor_dim");
  require_between("weak", options.weak, 0, d);
  require_full(*estimate.whole, "debias", "; the jackknife takes gaps and weights");
  const Model& model = estimate.model;
  const BalancedSource source(*estimate.kept);
  const Within data = source.within(source.side());
  const Index cols = data.cols();
  const Index p = model.regressors();
  const Index count = p + (model.intercept && !model.additive() ? 1 : 0);

  const Mat y = data.materialize({Vec::Unit(p + 1, 0)});
  Mat x = Mat::Ones(data.rows(), count * cols);
  Vec lengths(count);
  for (Index q = 0; q < count; ++q) {
    if (q < p) x.middleCols(q * cols, cols) = data.materialize({Vec::Unit(p + 1, q + 1)});
    lengths[q] = x.middleCols(q * cols, cols).norm();
    x.middleCols(q * cols, cols) /= lengths[q];
  }

  Debiased result;
  result.weak = options.weak.value_or(d);
  const DebiasingWeights weights_for(
      x, cols, 2 * real(d) * (std::sqrt(real(model.units)) + std::sqrt(real(model.periods))));
  std::vector<Mat> weights(count);
  std::vector<char> settled(count);
  parallel_stage("slopes", count, 100 * std::pow(real(cols), 3) * real(count), [&](Index q) {
    bool converged = false;
    weights[q] = weights_for(q, converged);
    settled[q] = converged ? 1 : 0;
  });
  if (std::count(settled.begin(), settled.end(), 0) > 0) {
    warn(result.warnings, Code::weights_unsettled,
         "the weights of debias did not settle, so its intervals may be longer than they need be");
  }

  const Coordinates& coordinates = source.coordinates();
  Mat u = data.materialize(coordinates.residual(
      coordinates.working_of(estimate.uncorrected.params, estimate.joint_intercept)));
  const Mat without_factors = y - remove_low_rank(u, d);
  Vec preliminary(count);
  for (Index q = 0; q < count; ++q) preliminary[q] = inner(weights[q], without_factors);
  u = y - combine(x, cols, preliminary);
  remove_low_rank(u, d);
  const double noise = largest_singular_value(u);
  for (Index q = 0; q < p; ++q) {
    const Mat terms = weights[q].cwiseProduct(u) / lengths[q];
    const Vec by_unit = source.side() == Side::periods ? product(terms, Vec::Ones(cols))
                                                       : cross(terms, Vec::Ones(terms.rows()));
    result.params.push_back(preliminary[q] / lengths[q] + terms.sum());
    result.std_errors.push_back(options.cluster ? by_unit.norm() : terms.norm());
    result.bias_bound.push_back(2 * real(result.weak) * noise * largest_singular_value(weights[q]) /
                                lengths[q]);
  }
  return result;
}

}  // namespace phtt::core
