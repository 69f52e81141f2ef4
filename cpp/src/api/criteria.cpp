// The criteria for the number of factors, on a panel and on moments.

#include "api/call.hpp"
#include "criteria/chooser.hpp"
#include "criteria/criterion_table.hpp"
#include "criteria/gapped_criteria.hpp"
#include "outputs/fitted_data.hpp"
#include "outputs/validate.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/moments/moment_source.hpp"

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
  if (!summary.has_nan && !weighted(panel)) {
    return apply_criteria(panel, BalancedSource(panel, model, std::move(summary)), {Vec::Ones(1)},
                          options);
  }
  const Trimmed data(panel, model,
                     Coverage(panel, model).select(0));  // Without empty rows or columns.
  if (data.full()) return opt_dim(data.panel(), options);
  require_two_by_two(data.model());
  return gapped_criteria(data.panel(),
                         GappedSource(data.panel(), data.model(), data.model().short_side(), false),
                         Vec(), options);
}

Dimensions opt_dim(const Panel& panel, const Fit& fit, const DimOptions& options) {
  const Call call(fit, options);
  FittedData fitted(fitted_part(panel, fit), fit);
  const Trimmed& data = fitted.trimmed();
  if (data.full()) {
    const BalancedSource source(data.panel(), data.model(), fitted.full_summary());
    return criteria_of_fit(data.panel(), source, fit, options);
  }
  const GappedSource source(data.panel(), data.model(), data.model().short_side(),
                            fit.joint_intercept);
  return gapped_criteria(data.panel(), source,
                         source.coordinates().working_of(fit.params, fit.joint_intercept), options);
}

Index suggested_dimension(const Panel& panel, const Fit& fit, const Execution& execution) {
  require_valid(fit);
  DimOptions options = own_criterion(fit, execution);
  // Dropping units or periods may have left room for fewer factors than d_max.
  const Index shorter = std::min(panel.y.rows - count_of(fit.dropped_periods),
                                 panel.y.cols - count_of(fit.dropped_units));
  options.d_max = std::min(fit.d_max, shorter - 1);
  return required_choice(opt_dim(panel, fit, options));
}

Dimensions opt_dim(const Moments& moments, const Fit& fit, const DimOptions& options) {
  const Call call(fit, options);
  if (options.standardize != Standardize::none) {
    fail(
        "standardize needs the units' own data, not only their moments; apply opt_dim to a fit of "
        "some of the units in memory");
  }
  const Moments used = fitted_part(moments, fit);
  return criteria_of_fit({}, MomentSource(used, fitted_model(used, fit)), fit, options);
}

Index suggested_dimension(const Moments& moments, const Fit& fit, const Execution& execution) {
  return required_choice(opt_dim(moments, fit, own_criterion(fit, execution)));
}

const char* name(Criterion criterion) { return rule_of(criterion).name; }

}  // namespace phtt
