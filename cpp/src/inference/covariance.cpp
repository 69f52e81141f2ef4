#include "inference/covariance.hpp"

#include "inference/balanced_inference.hpp"
#include "inference/kss_inference.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {

Inference infer(const Estimate& estimate, InferenceOptions options) {
  const Sample& kept = *estimate.kept;
  if (!options.clusters.empty()) {
    const Index units = estimate.whole->model.units;
    if (count_of(options.clusters) != units)
      fail("clusters needs one value for each of the ", units, " units; got ",
           options.clusters.size());
    std::vector<Index> clusters = kept.positions(estimate.whole.get()).units;
    for (Index& unit : clusters) unit = options.clusters[unit];
    options.clusters = std::move(clusters);
  }
  options.two_way_clusters =
      two_way_clusters_at(options.two_way_clusters, kept.positions(estimate.whole.get()));
  if (estimate.settings.estimator == Estimator::kss) return kss_inference(estimate, options);
  const ErrorTypeRule& rule = rule_of(options.error_type);
  const bool needs_full = rule.has(kNeedsFullPanel) || options.dynamic_lags > 0;
  if (needs_full && !kept.full()) {
    const std::string what =
        options.dynamic_lags > 0 ? "dynamic_lags" : text("error type ", rule.name);
    require_full(*estimate.whole, what.c_str());
  }
  if (estimate.gapped && !needs_full) return gapped_inference(estimate, options);
  const BalancedSource source(kept);
  const BalancedInference pass(source, estimate, options);
  return pass.finish(pass.accumulate(source.within(Side::periods)));
}

}  // namespace phtt::core
