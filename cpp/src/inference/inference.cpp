#include "inference/full_panel.hpp"
#include "inference/sandwich.hpp"
#include "panel/assemble.hpp"

phtt::Fit phtt::inference(const Panel& panel, const Fit& fit, const InferenceOptions& options) {
  using namespace core;
  const Run run(options);
  require_eup(fit, "inference");
  const Model model = fitted_model(panel, fit);
  const PanelSample sample(panel, model, survey_fitted(panel, model, fit));
  const FullPanelInference inference(sample, fit, options);
  return inference.finish(inference.accumulate(sample.within(Side::periods), 0));
}
