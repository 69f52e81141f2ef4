#include "inference/balanced_inference.hpp"
#include "inference/gapped_inference.hpp"
#include "inference/sandwich.hpp"
#include "results/assemble.hpp"
#include "support/errors.hpp"

namespace phtt {
namespace {

using namespace core;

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

}  // namespace

Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  const Run run(options);
  require_eup(fit, "inference");
  FittedData fitted(panel, fit);
  const Trimmed& data = fitted.trimmed();
  const InferenceOptions kept = for_kept_units(options, data, panel.y.cols);
  const bool needs_full =
      options.error_type == ErrorType::hac_corrected || options.dynamic_lags > 0;
  if (needs_full && !data.full()) {
    const Model model = fitted_model(panel, fit);
    require_full(panel, model, summarize(panel, model),
                 options.dynamic_lags > 0 ? "dynamic_lags" : "error type 8");
  }
  if (fit.internal.gapped && !needs_full)
    return data.widen(gapped_inference(data, data.narrow(fit), kept));

  const BalancedSource source(data.panel(), data.model(), fitted.full_summary());
  const BalancedInference pass(source, data.narrow(fit), kept);
  return data.widen(pass.finish(pass.accumulate(source.within(Side::periods))));
}

}  // namespace phtt
