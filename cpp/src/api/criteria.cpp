// The criteria for the number of factors, on a panel and on moments.

#include "criteria/chooser.hpp"
#include "criteria/criterion_table.hpp"
#include "data/balanced_source.hpp"
#include "data/moment_source.hpp"
#include "eup/gapped/gapped_fit.hpp"
#include "eup/search.hpp"
#include "results/fitted_data.hpp"
#include "results/validate.hpp"

namespace phtt {

using namespace core;

Dimensions opt_dim(const Panel& panel, const DimOptions& options) {
  const Run run(options);
  Model model = make_model(panel, AdditiveEffects::none);
  model.intercept = false;
  if (model.regressors() > 0) {
    fail("opt_dim takes a panel without regressors; with them, pass a fit of the panel");
  }
  require_two_by_two(model);
  PanelSummary summary = summarize(panel, model);
  require_full(panel, model, summary, "opt_dim");
  return apply_criteria(panel, BalancedSource(panel, model, std::move(summary)), {Vec::Ones(1)},
                        options);
}

Dimensions opt_dim(const Panel& panel, const Fit& fit, const DimOptions& options) {
  const Run run(options);
  const Model model = fitted_model(panel, fit);
  PanelSummary summary = summarize_fitted(panel, model, fit);
  require_full(panel, model, summary, "opt_dim");
  return criteria_of_fit(panel, BalancedSource(panel, model, std::move(summary)), fit, options);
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
  options.sig2_hat = fit.internal.settings.sig2_hat;
  options.joint_intercept = fit.joint_intercept;
  check_options(data.model(), options);
  return gapped_dimension(data, options,
                          std::clamp<Index>(fit.d_max, 0, data.model().max_factor_dim()));
}

Dimensions opt_dim(const Moments& moments, const Fit& fit, const DimOptions& options) {
  const Run run(options);
  if (options.standardize != Standardize::none) {
    fail(
        "standardize needs the units' own data, not only their moments; apply opt_dim to a fit of "
        "some of the units in memory");
  }
  return criteria_of_fit({}, MomentSource(moments, fitted_model(moments, fit)), fit, options);
}

Index suggested_dimension(const Moments& moments, const Fit& fit, const Execution& execution) {
  return required_choice(opt_dim(moments, fit, own_criterion(fit, execution)));
}

const char* name(Criterion criterion) { return rule_of(criterion).name; }

}  // namespace phtt
