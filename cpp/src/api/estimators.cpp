// The public functions that choose between the solvers for full and for gapped panels.

#include "criteria/chooser.hpp"
#include "eup/balanced/balanced_fit.hpp"
#include "eup/search.hpp"
#include "eup/gapped/gapped_fit.hpp"

namespace phtt {

using namespace core;

Fit eup(const Panel& panel, const EupOptions& options) {
  const Run run(options);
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

Index suggested_dimension(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  FittedData fitted(panel, fit);
  const Trimmed& data = fitted.trimmed();
  if (data.full()) {
    const BalancedSource source(data.panel(), data.model(), fitted.full_summary());
    return required_choice(
        criteria_of_fit(data.panel(), source, fit, own_criterion(fit, execution)));
  }
  EupOptions options;
  options.dim_criterion = fit.dim_criterion;
  options.sig2_hat = fit.internal.sig2_hat;
  options.joint_intercept = fit.joint_intercept;
  check_options(data.model(), options);
  return gapped_dimension(data, options,
                          std::clamp<Index>(fit.d_max, 0, data.model().max_factor_dim()));
}

}  // namespace phtt
