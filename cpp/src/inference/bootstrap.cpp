#include "inference/bootstrap.hpp"

#include <algorithm>
#include <cmath>

#include "data/balanced_source.hpp"
#include "eup/balanced/balanced_fit.hpp"
#include "eup/gapped/gapped_fit.hpp"
#include "kss/kss_fit.hpp"
#include "results/fitted_data.hpp"
#include "results/imputation.hpp"
#include "results/tables.hpp"
#include "results/validate.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

/// A draw counts as an exact fit if its sigma2 is below this share of the original fit's.
constexpr double kExactDrawShare = 1e-12;
/// The rough cost of a refit for each cell, which decides whether to use threads.
constexpr int kRefitWorkPerCell = 100;
/// The rough fixed cost of a refit, for the same purpose.
constexpr double kRefitOverhead = 1e6;

/// Draws units with replacement. They are sorted, so that the data are read in memory order.
std::vector<Index> draw_units(Index units, Random random) {
  std::vector<Index> counts(units);
  for (Index i = 0; i < units; ++i) ++counts[random.below(units)];
  std::vector<Index> drawn;
  drawn.reserve(units);
  for (Index i = 0; i < units; ++i) drawn.insert(drawn.end(), counts[i], i);
  return drawn;
}

class Resampler {
 public:
  Resampler(const Trimmed& data, const Fit& fit)
      : data_(data), fit_(without_shrunk_fit(narrow(data, fit))), model_(data.model()) {
    model_.cells = model_.periods * model_.units;
    options_.additive_effects = fit.additive_effects;
    options_.factor_dim = fit.factor_dim;
    options_.joint_intercept = fit.joint_intercept;
    options_.convergence = fit.internal.settings.convergence;
    options_.max_iteration = fit.internal.settings.max_iteration;
    if (fit.estimator == Estimator::kss) spline_.emplace(model_.periods);
  }

  /// The parameters of one draw, or nothing if it is degenerate.
  std::optional<Vec> draw(Random random) const {
    const std::vector<Index> units = draw_units(model_.units, random);
    std::vector<Mat> copies;
    for (const MatrixView& view : views_of(data_.panel())) {
      Mat& copy = copies.emplace_back(model_.units, model_.periods);
      for (Index t = 0; t < model_.periods; ++t) {
        for (Index i = 0; i < model_.units; ++i) copy(i, t) = view(t, units[i]);
      }
    }
    Panel panel;
    panel.y = view_of(copies[0]).transposed();
    for (Index a = 1; a < model_.variables(); ++a)
      panel.x.push_back(view_of(copies[a]).transposed());
    if (weighted(data_.panel())) panel.weights = view_of(copies.back()).transposed();
    try {
      return refit(panel, units);
    } catch (const InvalidInput&) {
      return std::nullopt;
    }
  }

 private:
  std::optional<Vec> refit(const Panel& panel, const std::vector<Index>& units) const {
    switch (fit_.estimator) {
      case Estimator::eup: return refit_eup(panel, units);
      case Estimator::kss:
        return kss_params(BalancedSource(panel, model_, summarize(panel, model_)), spline_.value(),
                          spar_of(fit_), fit_.factor_dim);
    }
    fail_unlisted("estimator", fit_.estimator);
  }

  std::optional<Vec> refit_eup(const Panel& panel, const std::vector<Index>& units) const {
    if (!data_.full()) {  // With gaps, the factors need a start too.
      Fit start = fit_;
      start.loadings = to_matrix(to_eigen(fit_.loadings)(units, all_of(fit_.factor_dim)));
      if (model_.has_effects(Side::units))
        start.individual_effects = to_vector(to_eigen(fit_.individual_effects)(units));
      return params_if_usable(fit_gapped_eup(panel, model_, options_, &start));
    }
    const BalancedSource source(panel, model_, summarize(panel, model_));
    return params_if_usable(fit_balanced_eup(source, options_, 0, &fit_));
  }

  /// The draw's parameters, or nothing if it did not converge or fits exactly. With few distinct
  /// units the factors can fit exactly, and the slopes are then not identified.
  std::optional<Vec> params_if_usable(const Fit& draw) const {
    if (!draw.converged() || draw.sigma2 < kExactDrawShare * fit_.internal.uncorrected.sigma2)
      return std::nullopt;
    return to_eigen(draw.params);
  }

  const Trimmed& data_;
  Fit fit_;
  Model model_;
  EupOptions options_;
  std::optional<Spline> spline_;
};

}  // namespace

Bootstrap bootstrap_units(const Panel& panel, const Fit& fit, const BootstrapOptions& options) {
  const FittedData fitted(panel, fit);
  const Resampler resampler(fitted.trimmed(), fit);
  const Vec correction = to_eigen(fit.params) - to_eigen(fit.internal.uncorrected.params);

  Mat draws(options.draws, correction.size());
  std::vector<char> usable(options.draws);
  const double work = kRefitWorkPerCell * real(fit.nobs) + kRefitOverhead;
  parallel_stage("draws", options.draws, work * real(options.draws), [&](Index k) {
    const std::optional<Vec> params = resampler.draw(Random(options.seed, k));
    usable[k] = params && params->allFinite() ? 1 : 0;
    if (params) draws.row(k) = *params + correction;
  });
  Index kept = 0;
  for (Index k = 0; k < options.draws; ++k) {
    if (usable[k] != 0) draws.row(kept++) = draws.row(k);
  }
  draws.conservativeResize(kept, Eigen::NoChange);

  Bootstrap result;
  result.skipped = options.draws - kept;
  const std::string loss = text(result.skipped, " of ", options.draws,
                                " bootstrap draws left a slope unidentified or did not converge");
  if (kept < 2) fail(loss, "; the panel has too few units for this model");
  if (result.skipped > 0)
    result.warnings.push_back({Warning::Kind::inference, loss + ", and were skipped"});
  result.draws = to_matrix(draws);
  draws.rowwise() -= draws.colwise().mean().eval();
  result.std_errors = to_vector(draws.colwise().norm() / std::sqrt(real(kept - 1)));
  return result;
}

Matrix percentiles_of(const Bootstrap& result, double alpha) {
  if (!(alpha > 0 && alpha < 1))
    fail("alpha must be between 0 and 1, as 0.05 is for 95%; got ", alpha);
  const Index count = result.draws.rows;
  if (count < 2 || !is_whole(result.draws, count, result.draws.cols)) {
    fail("percentile intervals need at least 2 draws");
  }
  Mat ends(result.draws.cols, 2);
  for (Index p = 0; p < ends.rows(); ++p) {
    std::vector<double> sorted = to_vector(to_eigen(result.draws).col(p));
    std::sort(sorted.begin(), sorted.end());
    for (const Index end : {0, 1}) {
      const double place = real(count - 1) * (end == 0 ? alpha / 2 : 1 - alpha / 2);
      const Index below = std::min(static_cast<Index>(place), count - 2);
      ends(p, end) = sorted[below] + (place - real(below)) * (sorted[below + 1] - sorted[below]);
    }
  }
  return to_matrix(ends);
}

}  // namespace phtt::core
