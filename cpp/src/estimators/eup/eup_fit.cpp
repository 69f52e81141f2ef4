#include "estimators/eup/eup_fit.hpp"

#include <utility>

#include "estimators/eup/balanced/balanced_fit.hpp"
#include "estimators/eup/gapped/gapped_fit.hpp"
#include "estimators/eup/search.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt::core {

Fit fit_eup(const Panel& panel, const EupOptions& options) {
  const Model model = make_model(panel, options.additive_effects);
  check_options(model, options);
  PanelSummary summary = summarize(panel, model);
  if (summary.has_nan || weighted(panel) || options.form == detail::Form::general) {
    Fit fit = fit_gapped_eup(panel, model, options);
    fit.internal.fingerprint = summary.fingerprint;
    return fit;
  }
  const Index d_max = checked_d_max(model, options);
  return fit_balanced_eup(BalancedSource(panel, model, std::move(summary)), options, d_max);
}

}  // namespace phtt::core
