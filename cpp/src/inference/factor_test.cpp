#include "inference/factor_test.hpp"

#include <algorithm>
#include <cmath>

#include "criteria/scree.hpp"
#include "kss/slopes.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "results/assemble.hpp"
#include "support/distributions.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"
#include "data/balanced_source.hpp"
#include "results/validate.hpp"

namespace phtt::core {
namespace {

/// W with the short side across.
class Residual {
 public:
  Residual(const Model& model, Mat values)
      : intercept_(model.intercept),
        row_effects_(model.has_effects(other(model.short_side()))),
        col_effects_(model.has_effects(model.short_side())),
        values_(std::move(values)),
        column_squares_(values_.colwise().squaredNorm()) {
    // Demeaning flattens unequal variances. Individual effects are undone first.
    const bool periods_across = model.short_side() == Side::periods;
    if (model.has_effects(Side::units)) restore_variances(periods_across);
    if (model.has_effects(Side::periods)) restore_variances(!periods_across);
  }

  double draw(Random random) const {
    Mat flipped = values_;
    for (Index first = 0; first < flipped.size(); first += 64) {
      std::uint64_t bits = random.bits();
      for (Index i = first; i < std::min(first + 64, flipped.size()); ++i, bits >>= 1U) {
        flipped(i) *= 1 - 2 * static_cast<double>(static_cast<int>(bits & 1U));
      }
    }
    if (row_effects_)
      flipped.colwise() -=
          product(flipped, Vec::Ones(flipped.cols())).col(0) / real(flipped.cols());
    if (col_effects_) flipped.rowwise() -= flipped.colwise().mean().eval();
    if (intercept_ && !row_effects_ && !col_effects_) flipped.array() -= flipped.mean();
    Mat squares = gram(flipped);
    if (row_effects_) hold_variances(squares);
    return squares.trace() > 0 ? Eigensolver(squares).values(1)[0] / squares.trace() : 1;
  }

 private:
  /// Signs leave each column's sum of squares as it is, but demeaning across the columns then moves
  /// it. That spread, which the statistic lacks, would cost a short panel most of its power.
  void hold_variances(Mat& squares) const {
    for (int round = 0; round < 3 && squares.diagonal().minCoeff() > 0; ++round) {
      const Vec scales = column_squares_.cwiseQuotient(squares.diagonal()).cwiseSqrt();
      squares = scales.asDiagonal() * squares * scales.asDiagonal();
      squares.rowwise() -= squares.colwise().mean().eval();
      squares.colwise() -= squares.rowwise().mean().eval();
    }
    mirror_lower(squares);
  }

  void restore_variances(bool of_columns) {
    const Eigen::ArrayXd squares =
        of_columns ? Vec(values_.colwise().squaredNorm()) : Vec(values_.rowwise().squaredNorm());
    const double leak = squares.mean() / real(squares.size() - 1);
    Vec scales = (1 - leak / squares.max(1e-300)).max(0.0).sqrt();
    if (scales.maxCoeff() < 1e-6) scales.setOnes();  // Two periods, which are mirror images.
    values_ = of_columns ? Mat(values_ * scales.asDiagonal()) : Mat(scales.asDiagonal() * values_);
  }

  bool intercept_;
  bool row_effects_;
  bool col_effects_;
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

TestResult test_for_factors(const Panel& panel, const Fit& fit, const TestOptions& options) {
  
  const Model model = fitted_model(panel, fit);
  PanelSummary summary = summarize_fitted(panel, model, fit);
  require_full(panel, model, summary, "the test for factors");
  if (model.rank() < 2)
    fail("the test for factors needs more periods and units than this panel has");
  const BalancedSource source(panel, model, std::move(summary));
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

  const double work = real(w.size()) * real(w.cols() + 20) + 2e4;
  const Residual residual(model, std::move(w));
  std::vector<double> draws(options.draws);
  parallel_stage("draws", options.draws, work * real(options.draws),
                 [&](Index k) { draws[k] = residual.draw(Random(options.seed, k)); });
  std::sort(draws.begin(), draws.end(), std::greater<>());
  const auto as_large = std::count_if(draws.begin(), draws.end(), [&](double draw) {
    return draw >= result.statistic * (1 - 1e-12);
  });
  const auto allowed = static_cast<Index>(options.level * real(options.draws + 1) + 1e-9);
  result.pvalue = real(1 + as_large) / real(1 + options.draws);
  result.reject = as_large < allowed;
  result.critical_value = allowed > 0 ? draws[std::min(allowed, options.draws) - 1] : 1;
  if (allowed == 0) {
    result.warnings.push_back(
        {Warning::Kind::inference,
         text(options.draws, " draws can never reject at level ", options.level, "; use at least ",
              std::ceil(1 / options.level) - 1)});
  }
  return result;
}

}  // namespace phtt::core
