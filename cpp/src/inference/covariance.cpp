#include "inference/covariance.hpp"

#include "inference/balanced_inference.hpp"
#include "inference/gapped_inference.hpp"
#include "outputs/fitted_data.hpp"
#include "outputs/rotation.hpp"
#include "outputs/validate.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {
namespace {

InferenceOptions for_kept_units(InferenceOptions options, const Trimmed& data, Index units) {
  if (options.clusters.empty()) return options;
  if (count_of(options.clusters) != units) {
    fail("clusters needs one value for each of the ", units, " units; got ",
         options.clusters.size());
  }
  std::vector<Index> kept = data.kept(Side::units);
  for (Index& unit : kept) unit = options.clusters[unit];
  options.clusters = std::move(kept);
  return options;
}

Fit balanced_inference(FittedData& fitted, const Fit& fit, const InferenceOptions& options) {
  const Trimmed& data = fitted.trimmed();
  const BalancedSource source(data.panel(), data.model(), fitted.full_summary());
  const BalancedInference pass(source, fit, options);
  return pass.finish(pass.accumulate(source.within(Side::periods)));
}

}  // namespace

Fit with_inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  FittedData fitted(panel, fit);
  const Trimmed& data = fitted.trimmed();
  const InferenceOptions kept = for_kept_units(options, data, panel.y.cols);
  const ErrorTypeRule& rule = rule_of(options.error_type);
  const bool needs_full = rule.needs_full_panel || options.dynamic_lags > 0;
  if (needs_full && !data.full()) {
    const Model model = fitted_model(panel, fit);
    const std::string what =
        options.dynamic_lags > 0 ? "dynamic_lags" : text("error type ", rule.name);
    require_full(panel, model, summarize(panel, model), what.c_str());
  }
  Fit result = widen(data, fit.internal.gapped && !needs_full
                               ? gapped_inference(data, narrow(data, fit), kept)
                               : balanced_inference(fitted, narrow(data, fit), kept));
  record_settings(result, options);  // With the clusters of the dropped units too.
  // Making or undoing a bias correction finds the factors anew.
  const bool refitted = fit.bias_corrected || result.bias_corrected;
  return fit.rotated && refitted ? rotate_by_varimax(std::move(result)) : result;
}

}  // namespace phtt::core
