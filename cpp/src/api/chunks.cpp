// Panels that come in chunks of units: their moments, and the second pass for inference.

#include "api/call.hpp"
#include "inference/balanced_inference.hpp"
#include "outputs/validate.hpp"
#include "panel/moments/moment_source.hpp"
#include "panel/moments/moment_sums.hpp"

namespace phtt {

using namespace core;

Moments Moments::from_panel(const Panel& chunk, const Execution& execution) {
  const Run run(execution);
  return moments_of(chunk);
}

Moments& Moments::operator+=(const Moments& other) {
  add_moments(*this, other);
  return *this;
}

detail::InferenceSums detail::inference_sums(const Moments& moments, const Fit& fit,
                                             const InferenceOptions& options, const Panel& chunk) {
  const Call call(fit, options);
  require_estimator(fit, Estimator::eup, "inference");
  const Moments used = fitted_part(moments, fit);
  const MomentSource source(used, fitted_model(used, fit));
  const Panel part = fitted_part(chunk, fit);
  const Model model = make_model(part, fit.additive_effects);
  if (model.periods != moments.periods() || model.names != source.model().names) {
    fail("the data has changed since the fit; fit again");
  }
  // Unit means come from the chunk. Grand means and period means come from the whole panel.
  PanelSummary means = summarize(part, model);
  means.means = source.summary().means;
  means.period_means = source.summary().period_means;
  const auto [information, meat, bias, bands] =
      BalancedInference(source, fit, options).accumulate({part, model, means, Side::periods});
  return {to_matrix(information), to_matrix(meat), to_matrix(bias), to_matrix(bands),
          fit.dropped_regressors.empty() ? means.fingerprint : fingerprint(chunk)};
}

Fit detail::finish_inference(const Moments& moments, const Fit& fit,
                             const InferenceOptions& options, const detail::InferenceSums& sums) {
  const Call call(fit, options);
  require_estimator(fit, Estimator::eup, "inference");
  if (sums.fingerprint != fit.internal.fingerprint)
    fail("the data has changed since the fit; fit again");
  const Moments used = fitted_part(moments, fit);
  const MomentSource source(used, fitted_model(used, fit));
  return BalancedInference(source, fit, options)
      .finish({to_eigen(sums.information), to_eigen(sums.meat), to_eigen(sums.bias),
               to_eigen(sums.bands)});
}

std::uint64_t detail::fingerprint(const Panel& panel) {
  return summarize(panel, make_model(panel, AdditiveEffects::none)).fingerprint;
}

}  // namespace phtt
