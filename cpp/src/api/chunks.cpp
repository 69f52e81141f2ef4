// Panels that come in chunks of units: their moments, and the second pass for inference.

#include "api/call.hpp"
#include "inference/balanced_inference.hpp"
#include "inference/kss_inference.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"

namespace phtt {

using namespace core;

Moments Moments::from_panel(const Panel& chunk, const Execution& execution) {
  const Run run(execution);
  refuse_further(chunk, "a fit from moments or on Dask");
  return moments_of(chunk);
}

Moments& Moments::operator+=(const Moments& other) {
  add_moments(*this, other);
  return *this;
}

detail::InferenceSums detail::inference_sums(const Moments& moments, const Fit& fit,
                                             const InferenceOptions& options, const Panel& chunk) {
  const Call call(fit, options);
  const Estimate estimate = estimate_of(moments, fit);
  const MomentSource source(*estimate.kept);
  const Panel part = without_regressors(chunk, fit.dropped_regressors);
  Model model = make_model(part, estimate.model.effects);
  model.intercept = fit.intercept;
  if (model.periods != moments.periods() || model.names != source.model().names) {
    fail("the data has changed since the fit; fit again");
  }
  // The units' effects are the chunk's. The means and the periods' effects are the whole panel's.
  PanelSummary means = summarize(part, model);
  if (model.intercept)
    means.effects.units.rowwise() += (means.means - source.summary().means).transpose();
  means.means = source.summary().means;
  means.effects.periods = source.summary().effects.periods;
  const Within units(part, model, means, Side::periods);
  BalancedInference::Totals totals;
  auto& [information, meat, bias, bands] = totals;
  if (fit.estimator == Estimator::kss) {
    meat = BalancedKssInference(source, estimate, options).accumulate(units);
  } else {
    totals = BalancedInference(source, estimate, options).accumulate(units);
  }
  return {to_matrix(information), to_matrix(meat), to_matrix(bias), to_matrix(bands),
          fit.dropped_regressors.empty() ? means.fingerprint : fingerprint(chunk)};
}

Fit detail::finish_inference(const Moments& moments, const Fit& fit,
                             const InferenceOptions& options, const detail::InferenceSums& sums) {
  const Call call(fit, options);

  const Estimate estimate = estimate_of(moments, fit);
  const MomentSource source(*estimate.kept);
  if (sums.fingerprint != estimate.fingerprint)
    fail("the data has changed since the fit; fit again");
  const Inference found =
      fit.estimator == Estimator::kss
          ? BalancedKssInference(source, estimate, options).finish(to_eigen(sums.meat))
          : BalancedInference(source, estimate, options)
                .finish({to_eigen(sums.information), to_eigen(sums.meat), to_eigen(sums.bias),
                         to_eigen(sums.bands)});
  return with_inference(fit, found, options);
}

std::uint64_t detail::fingerprint(const Panel& panel) {
  return summarize(panel, make_model(panel)).fingerprint;
}

}  // namespace phtt
