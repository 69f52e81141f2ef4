#include <algorithm>
#include <cmath>

#include "criteria/scree.hpp"
#include "estimators/kss/slopes.hpp"
#include "inference/specification.hpp"
#include "linalg/eigensolver.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "support/distributions.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

/// Each bit of a random 64-bit word gives one sign.
constexpr int kSignsPerWord = 64;
/// Rescaling and demeaning disturb each other, so they alternate a few times.
constexpr int kRescalingRounds = 3;
/// Prevents a division by zero for a row or column of zeros.
constexpr double kSmallestSumOfSquares = 1e-300;
/// Two demeaned periods are mirror images, and all their scales are zero up to rounding. If all are
/// below this, nothing is rescaled.
constexpr double kVanishingScale = 1e-6;
/// The rough cost of flipping and demeaning a cell, which decides whether to use threads.
constexpr int kSignWorkPerCell = 20;
/// The rough fixed cost of a draw, for the same purpose.
constexpr double kSignDrawOverhead = 2e4;
/// A draw within this relative distance of the statistic is a tie, and counts as being as large.
constexpr double kTieTolerance = 1e-12;
/// Keeps level (draws + 1) from being rounded down when it should be a whole number.
constexpr double kRankRoundingGuard = 1e-9;

/// An orthonormal basis of H, or of the whole of Z.
Mat effects_basis(const Model& model, Side side) {
  Mat basis = model.known_basis(side);
  for (const Category& groups : model.effects.categories) {
    if (side == Side::units) break;
    Mat dummies = Mat::Zero(model.units, groups.levels);
    for (Index i = 0; i < model.units; ++i) dummies(i, (*groups.codes)[i]) = 1;
    basis = side_by_side(basis, new_directions(basis, dummies, 1e-6));
  }
  return basis;
}

/// The residual W without factors, with one column for each period or unit, whichever are fewer.
/// draw() flips its signs at random and returns the largest eigenvalue's share of the trace.
class SignFlipSampler {
 public:
  SignFlipSampler(const Model& model, Mat values)
      : grand_mean_(model.intercept && !model.additive()),
        row_basis_(effects_basis(model, other(model.short_side()))),
        col_basis_(effects_basis(model, model.short_side())),
        values_(std::move(values)),
        column_squares_(values_.colwise().squaredNorm()) {
    // Demeaning makes unequal variances more alike. Undo that, for the individual effects first.
    const bool periods_across = model.short_side() == Side::periods;
    if (model.has_effects(Side::units)) restore_variances(periods_across);
    if (model.has_effects(Side::periods)) restore_variances(!periods_across);
  }

  double draw(Random random) const {
    std::vector<std::uint64_t> bits((values_.size() + kSignsPerWord - 1) / kSignsPerWord);
    for (std::uint64_t& word : bits) word = random.bits();
    Mat flipped(values_.rows(), values_.cols());
    kernel().flip_signs(values_.data(), values_.size(), bits.data(), flipped.data());
    add_outer(flipped, product(flipped, row_basis_), row_basis_, -1);
    add_outer(flipped, col_basis_, cross(flipped, col_basis_), -1);
    if (grand_mean_) flipped.array() -= flipped.mean();
    Mat squares = gram(flipped);
    if (row_basis_.cols() > 0) hold_variances(squares);
    return squares.trace() > 0 ? Eigensolver(squares).values(1)[0] / squares.trace() : 1;
  }

 private:
  /// Rescales a draw's Gram matrix towards the original columns' sums of squares. Flipping signs
  /// keeps those, but demeaning across columns then changes them. The observed statistic has no
  /// such variation, so it would cost a short panel most of its power.
  void hold_variances(Mat& squares) const {
    for (int round = 0; round < kRescalingRounds && squares.diagonal().minCoeff() > 0; ++round) {
      const Vec scales = column_squares_.cwiseQuotient(squares.diagonal()).cwiseSqrt();
      squares = scales.asDiagonal() * squares * scales.asDiagonal();
      add_outer(squares, row_basis_, cross(squares, row_basis_), -1);
      add_outer(squares, product(squares, row_basis_), row_basis_, -1);
    }
    mirror_lower(squares);
  }

  void restore_variances(bool of_columns) {
    const Eigen::ArrayXd squares =
        of_columns ? Vec(values_.colwise().squaredNorm()) : Vec(values_.rowwise().squaredNorm());
    const double leak = squares.mean() / real(squares.size() - 1);
    Vec scales = (1 - leak / squares.max(kSmallestSumOfSquares)).max(0.0).sqrt();
    if (scales.maxCoeff() < kVanishingScale) scales.setOnes();
    values_ = of_columns ? Mat(values_ * scales.asDiagonal()) : Mat(scales.asDiagonal() * values_);
  }

  bool grand_mean_;
  Mat row_basis_;  ///< Orthonormal bases of the known columns, for each side.
  Mat col_basis_;
  Mat values_;
  Vec column_squares_;
};

/// The statistic of Kneip, Sickles and Song as the paper computes it.
double j_kss(const Scree& scree, Index d_max, double level) {
  const double n = real(scree.units);
  const double t = real(scree.periods);
  const auto variance = [&](Index k) {
    return n * t * scree.rest[k] / (n * t - (n + t) * real(k) - 1);
  };
  const auto statistic = [&](Index k, double v) {
    return (n * t * scree.rest[k] - (n - 1) * v * (t - real(k))) /
           (v * std::sqrt(2 * n * (t - real(k))));
  };
  Index d = 0;
  for (Index k = 0; k <= d_max; ++k) {
    if (statistic(k, variance(d_max)) > normal_critical_value(level)) ++d;
  }
  return statistic(0, variance(std::min(d, d_max)));
}

}  // namespace

TestResult test_for_factors(const Sample& sample, const TestOptions& options) {
  const Model& model = sample.model;
  require_full(sample, "the test for factors");
  if (model.rank() < 2)
    fail("the test for factors needs more periods and units than this panel has");
  const BalancedSource source(sample);
  Mat w = source.within(source.side())
              .materialize(source.coordinates().residual(least_squares(source.variable_gram())));
  const double ssr = w.squaredNorm();
  if (is_exact(ssr, source.summary(), source.coordinates())) {
    fail("the model without factors fits exactly, so there are no residuals to test");
  }
  w /= std::sqrt(ssr);
  const Index d_max =
      std::min(model.root_size(), (model.cells - 2) / (model.units + model.periods));
  const Vec values = Eigensolver(gram(w)).values(std::max<Index>(d_max, 1));

  TestResult result;
  result.statistic = values[0];
  result.j_kss = j_kss(Scree(model.periods, model.units, values, 1, 0), d_max, options.level);
  result.j_kss_pvalue = normal_tail(*result.j_kss);

  const double work = real(w.size()) * real(w.cols() + kSignWorkPerCell) + kSignDrawOverhead;
  const SignFlipSampler sampler(model, std::move(w));
  std::vector<double> draws(options.draws);
  parallel_stage("draws", options.draws, work * real(options.draws),
                 [&](Index k) { draws[k] = sampler.draw(Random(options.seed, k)); });
  std::sort(draws.begin(), draws.end(), std::greater<>());
  const auto as_large = std::count_if(draws.begin(), draws.end(), [&](double draw) {
    return draw >= result.statistic * (1 - kTieTolerance);
  });
  const auto allowed =
      static_cast<Index>(options.level * real(options.draws + 1) + kRankRoundingGuard);
  result.pvalue = real(1 + as_large) / real(1 + options.draws);
  result.reject = as_large < allowed;
  result.critical_value = allowed > 0 ? draws[std::min(allowed, options.draws) - 1] : 1;
  if (allowed == 0) {
    warn(result.warnings, Code::test_unreliable, options.draws, " draws can never reject at level ",
         options.level, "; use at least ", std::ceil(1 / options.level) - 1);
  }
  return result;
}

}  // namespace phtt::core
