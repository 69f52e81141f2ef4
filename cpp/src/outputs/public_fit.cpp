#include "outputs/public_fit.hpp"

#include <utility>

#include "imputation/imputation.hpp"
#include "outputs/rotation.hpp"

namespace phtt::core {
namespace {

/// Factors and loadings with the public scales and signs, on the kept cells.
struct Shown {
  Shown(const Estimate& estimate, Heterogeneity orthonormal) : parts(std::move(orthonormal)) {
    const Index d = parts.factors.cols();
    const Mat& loadings = parts.loadings;
    stretch.resize(d);
    variances.resize(d);
    for (Index l = 0; l < d; ++l) {
      const bool has_loadings = loadings.rows() > 0;
      const double mean = has_loadings ? loadings.col(l).mean() : estimate.loading_moments(0, l);
      variances[l] = has_loadings ? (loadings.col(l).array() - mean).square().mean()
                                  : estimate.loading_moments(1, l);
      const double spread = std::sqrt(variances[l] + mean * mean);
      const bool by_loadings =
          estimate.settings.restrict_mode == RestrictMode::loadings && spread > 0;
      stretch[l] = leading_sign(parts.factors.col(l)) *
                   (by_loadings ? spread : std::sqrt(real(parts.factors.rows())));
      parts.factors.col(l) *= stretch[l];
      parts.loadings.col(l) *= 1 / stretch[l];
    }
    if (variances.sum() == 0) variances.setOnes();
  }

  Fit::Internal::Heterogeneity stored() const {
    return {to_matrix(parts.factors), to_matrix(parts.loadings), to_vector(parts.effects.units),
            to_vector(parts.effects.periods)};
  }

  Heterogeneity parts;
  Vec stretch;  ///< The multipliers of the orthonormal factors.
  Vec variances;
};

void show(Fit& fit, Shown shown, const Selection& selection) {
  for (const Side side : kSides) {
    const Positions& dropped = selection.dropped[side];
    if (dropped.empty()) continue;
    const Index size = shown.parts.interactive(side).rows() + count_of(dropped);
    const Positions kept = kept_positions(size, dropped);
    for (Mat* rows : {&shown.parts.interactive(side), &shown.parts.effects[side]})
      *rows = rows_placed(*rows, kept, size);
  }
  Fit::Internal::Heterogeneity all = shown.stored();
  fit.factors = std::move(all.factors);
  fit.loadings = std::move(all.loadings);
  fit.individual_effects = std::move(all.individual_effects);
  fit.time_effects = std::move(all.time_effects);
  fit.variance_shares = to_vector(shown.variances * (100 / shown.variances.sum()));
  fit.dropped_periods = selection.dropped.periods;
  fit.dropped_units = selection.dropped.units;
}

void set_covariance(Fit& fit, const Mat& covariance) {
  fit.cov = to_matrix(covariance);
  fit.std_errors = to_vector(standard_errors(covariance));
}

}  // namespace

Fit to_fit(const Estimate& estimate) {
  const Settings& settings = estimate.settings;
  Fit fit;
  fit.estimator = settings.estimator;
  fit.additive_effects = option_of(estimate.model.effects);
  fit.restrict_mode = settings.restrict_mode;
  fit.intercept = estimate.model.intercept;
  fit.joint_intercept = estimate.joint_intercept;
  fit.params = to_vector(estimate.params);
  set_covariance(fit, estimate.iid_cov());
  fit.factor_dim = estimate.dimension();
  fit.factor_dim_estimated = settings.chooses_dimension;
  fit.dim_criterion = settings.criterion;
  fit.d_max = settings.d_max;
  fit.ssr = estimate.ssr;
  fit.sigma2 = estimate.sigma2();
  fit.rsquared = estimate.rsquared;
  fit.df_resid = estimate.df_resid();
  fit.nobs = estimate.model.cells;
  fit.spar = estimate.spar;
  fit.status = estimate.status;
  fit.iterations = estimate.iterations;
  fit.minima = estimate.minima;
  fit.warnings = estimate.warnings;
  fit.bias_corrected = estimate.bias_corrected;
  fit.dropped_regressors = estimate.dropped_regressors;

  Fit::Internal& inner = fit.internal;
  inner.settings = {settings.sig2_hat, settings.level, settings.convergence, settings.max_iteration,
                    settings.form};
  inner.uncorrected = {to_vector(estimate.uncorrected.params), estimate.uncorrected.sigma2,
                       to_matrix(estimate.uncorrected.unscaled_cov)};
  inner.mean_weight = estimate.mean_weight;
  inner.fingerprint = estimate.fingerprint;
  inner.gapped = estimate.gapped;
  inner.dropped_for = estimate.selection.factor_dim;

  Shown shown(estimate, estimate.parts);
  inner.loading_weights =
      to_matrix(estimate.loading_weights * shown.stretch.cwiseInverse().asDiagonal());
  if (std::optional<Imputation> gaps = impute(estimate)) {
    Shown shrunk(estimate, std::move(gaps->shrunk));
    inner.gaps = Fit::Internal::Gaps{
        shown.stored(),
        shrunk.stored(),
        {to_vector(gaps->prior.mean), to_matrix(gaps->prior.root), gaps->prior.variance},
        std::move(gaps->cell_states)};
    fit.shrunk = gaps->unpinned;
    if (fit.shrunk) shown = std::move(shrunk);
    append(fit.warnings, gaps->warnings);
  }
  show(fit, std::move(shown), estimate.selection);
  return fit;
}

Fit with_inference(const Fit& fit, const Inference& found, const InferenceOptions& options) {
  Fit result = found.moved ? to_fit(*found.moved) : fit;
  if (found.moved && fit.rotated) result = rotate_by_varimax(std::move(result));
  set_covariance(result, found.cov);
  result.error_type = options.error_type;
  result.inference_settings = {options.kernel_weights, options.small_sample, options.dynamic_lags,
                               options.clusters};
  withdraw(result.warnings, Code::few_clusters);  // It was about the earlier standard errors.
  for (const Warning& each : found.warnings) withdraw(result.warnings, each.code);
  append(result.warnings, found.warnings);
  return result;
}

}  // namespace phtt::core
