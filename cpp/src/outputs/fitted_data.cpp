#include <algorithm>
#include <utility>

#include "outputs/conversion.hpp"
#include "outputs/further.hpp"
#include "panel/gapped/coverage.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"

namespace phtt::core {
namespace {

bool has_terms_of(const Effects& effects, const Fit& fit) {
  const auto alike = [](const FittedEffect& a, const FittedEffect& b) {
    return a.kind == b.kind && a.levels == b.levels && a.values.cols == b.values.cols;
  };
  return !effects.terms || (effects.fingerprint == fit.internal.further_fingerprint &&
                            std::equal(effects.terms->begin(), effects.terms->end(),
                                       fit.further_effects.begin(), alike));
}

}  // namespace

Estimate estimate_of(const Panel& panel, const Fit& fit) {
  const SamplePtr whole = unchanged_sample(panel, fit);
  Estimate estimate = estimate_of(fit);
  Selection selection{{}, estimate.selection.factor_dim, whole->model.cells};
  if (!whole->full_and_kept()) selection = Coverage(*whole).select(selection.factor_dim);
  if (selection.dropped.periods != fit.dropped_periods ||
      selection.dropped.units != fit.dropped_units) {
    fail(
        "the fit is not as the estimator returned it: its dropped_periods or dropped_units are not "
        "those of this panel");
  }
  selection.further_rank = fit.internal.further_rank;
  estimate.whole = whole;
  estimate.kept = kept_part(whole, selection);
  if (!estimate.kept->full() && !estimate.gapped) {
    fail("the fit is not as the estimator returned it: it is of a full panel, which this is not");
  }
  estimate.model = estimate.kept->model;
  join_further(estimate.parts, further_of(fit, false), estimate.model, selection);
  estimate.selection = std::move(selection);
  return estimate;
}

Estimate estimate_of(const Moments& moments, const Fit& fit) {
  Moments used = without_regressors(moments, fit.dropped_regressors);
  Estimate estimate = estimate_of(fit);
  const Model model = make_model(used, estimate.model.effects);
  if (estimate.fingerprint != used.internal.fingerprint || fit.intercept != model.intercept ||
      estimate.model.regressors() != model.regressors() || fit.factors.rows != model.periods ||
      !fit.dropped_periods.empty() || estimate.gapped) {
    fail("these are not the moments that the fit was made from");
  }
  estimate.model = model;
  estimate.whole = estimate.kept = sample_of(std::move(used), model);
  return estimate;
}

Sample shaped_like(const Panel& panel, const Fit& fit) {
  Sample used(without_regressors(panel, fit.dropped_regressors), {});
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
  if (panel.further_effects.size() != fit.further_effects.size())
    fail("the panel has ", panel.further_effects.size(), " further effects, but the fit has ",
         fit.further_effects.size());
  try {
    used.model.effects = effects_of(panel, fit.additive_effects);
    SamplePtr sample = sample_of(std::move(used.panel), std::move(used.model));
    if (sample->summary->fingerprint == fit.internal.fingerprint &&
        has_terms_of(sample->model.effects, fit))
      return sample;
  } catch (const InvalidInput&) {  // NOLINT(bugprone-empty-catch): the fitted data was usable.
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
          settings.clusters,
          settings.two_way_clusters};
}

}  // namespace phtt::core
