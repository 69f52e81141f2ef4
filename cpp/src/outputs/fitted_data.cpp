#include "outputs/fitted_data.hpp"

#include <utility>

#include "panel/gapped/coverage.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// `parts` is a Fit, or one of the two fits that it keeps for its gaps.
template <class Parts>
Heterogeneity stored_heterogeneity(const Parts& parts, const Effects& effects) {
  using View = Eigen::Map<const Mat>;
  return {to_eigen(parts.factors),
          to_eigen(parts.loadings),
          {View(parts.time_effects.data(), parts.factors.rows, effects.periods.count()),
           View(parts.individual_effects.data(), parts.loadings.rows, effects.units.count())}};
}

}  // namespace

Estimate estimate_of(const Fit& fit) {
  const Fit::Internal& inner = fit.internal;
  Estimate estimate;
  estimate.settings = {fit.estimator,
                       fit.restrict_mode,
                       fit.factor_dim_estimated,
                       fit.dim_criterion,
                       fit.d_max,
                       inner.settings.sig2_hat,
                       inner.settings.level,
                       inner.settings.convergence,
                       inner.settings.max_iteration,
                       inner.settings.form};
  estimate.selection = {{fit.dropped_periods, fit.dropped_units}, inner.dropped_for, fit.nobs};
  estimate.dropped_regressors = fit.dropped_regressors;
  estimate.fingerprint = inner.fingerprint;

  const Effects effects = effects_of(fit.additive_effects);
  estimate.parts = inner.gaps ? stored_heterogeneity(inner.gaps->least_squares, effects)
                              : stored_heterogeneity(fit, effects);
  if (!inner.gaps && !(fit.dropped_periods.empty() && fit.dropped_units.empty())) {
    estimate.parts = estimate.parts.at({kept_positions(fit.factors.rows, fit.dropped_periods),
                                        kept_positions(fit.loadings.rows, fit.dropped_units)});
  }
  estimate.model =
      make_model(estimate.parts.factors.rows(), estimate.parts.loadings.rows(),
                 std::vector<std::string>(1 + fit.slopes().size()), fit.intercept, effects);
  estimate.model.cells = fit.nobs;

  estimate.params = to_eigen(fit.params);
  estimate.joint_intercept = fit.joint_intercept;
  estimate.ssr = fit.ssr;
  estimate.rsquared = fit.rsquared;
  estimate.loading_weights = to_eigen(inner.loading_weights);
  estimate.spar = fit.spar;
  estimate.uncorrected = {to_eigen(inner.uncorrected.params), inner.uncorrected.sigma2,
                          to_eigen(inner.uncorrected.unscaled_cov)};
  estimate.bias_corrected = fit.bias_corrected;
  estimate.gapped = inner.gapped;
  estimate.mean_weight = inner.mean_weight;
  estimate.status = fit.status;
  estimate.iterations = fit.iterations;
  estimate.minima = fit.minima;
  estimate.warnings = fit.warnings;
  withdraw(estimate.warnings, Code::unpinned_gaps);  // Both are about the shrunk fit.
  withdraw(estimate.warnings, Code::shrunk_fit_unsettled);
  return estimate;
}

Estimate estimate_of(const Panel& panel, const Fit& fit) {
  const SamplePtr whole = unchanged_sample(panel, fit);
  Estimate estimate = estimate_of(fit);
  Selection selection{{}, estimate.selection.factor_dim, whole->model.cells};
  if (!whole->full()) selection = Coverage(*whole).select(selection.factor_dim);
  if (selection.dropped.periods != fit.dropped_periods ||
      selection.dropped.units != fit.dropped_units) {
    fail(
        "the fit is not as the estimator returned it: its dropped_periods or dropped_units are not "
        "those of this panel");
  }
  set_data(estimate, whole, kept_part(whole, selection));
  if (!estimate.kept->full() && !estimate.gapped) {
    fail("the fit is not as the estimator returned it: it is of a full panel, which this is not");
  }
  estimate.model = estimate.kept->model;
  estimate.selection = std::move(selection);
  return estimate;
}

Estimate estimate_of(const Moments& used, const Fit& fit) {
  Estimate estimate = estimate_of(fit);
  const Model model = make_model(used, estimate.model.effects);
  if (estimate.fingerprint != used.internal.fingerprint || fit.intercept != model.intercept ||
      estimate.model.regressors() != model.regressors() || fit.factors.rows != model.periods ||
      !fit.dropped_periods.empty()) {
    fail("these are not the moments that the fit was made from");
  }
  estimate.model = model;
  return estimate;
}

Sample shaped_like(const Panel& panel, const Fit& fit) {
  Sample used;
  used.panel = without_regressors(panel, fit.dropped_regressors);
  Model& model = used.model = make_model(used.panel, effects_of(fit.additive_effects));
  model.intercept = fit.intercept;
  if (count_of(fit.slopes()) != model.regressors() || fit.factors.rows != model.periods ||
      fit.loadings.rows != model.units) {
    fail("the panel has ", model.periods, " periods, ", model.units, " units and ",
         model.regressors(), " regressors, which are not those of the fit");
  }
  return used;
}

SamplePtr unchanged_sample(const Panel& panel, const Fit& fit) {
  Sample used = shaped_like(panel, fit);
  checkpoint();
  try {
    SamplePtr sample = sample_of(std::move(used.panel), std::move(used.model));
    if (sample->summary->fingerprint == fit.internal.fingerprint) return sample;
  } catch (
      const InvalidInput&) {  // NOLINT(bugprone-empty-catch): the fitted data passed these checks.
  }
  fail(
      "the data has changed since the fit, which read it in place; fit again, or fit a copy (in "
      "Python, Panel(..., copy=True))");
}

InferenceOptions inference_options_of(const Fit& fit) {
  const InferenceSettings& settings = fit.inference_settings;
  return {{},
          fit.error_type,
          settings.kernel_weights,
          settings.small_sample,
          settings.dynamic_lags,
          settings.clusters};
}

}  // namespace phtt::core
