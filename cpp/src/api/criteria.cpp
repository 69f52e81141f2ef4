// The criteria for the number of factors, on a panel and on moments.

#include <algorithm>

#include "api/call.hpp"
#include "criteria/chooser.hpp"
#include "criteria/dimensions.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"

namespace phtt {

using namespace core;

Dimensions opt_dim(const Panel& panel, const DimOptions& options) {
  const Run run(options);
  Model model = make_model(panel);
  model.intercept = false;
  if (model.regressors() > 0)
    fail("opt_dim takes a panel without regressors; with them, pass a fit of the panel");
  return dimensions_of(sample_of(panel, model), options);
}

Dimensions opt_dim(const Panel& panel, const Fit& fit, const DimOptions& options) {
  const Call call(fit, options);
  return dimensions_of(estimate_of(panel, fit), options);
}

Index suggested_dimension(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  const Estimate estimate = estimate_of(panel, fit);
  DimOptions options = own_criterion(estimate.settings);
  // Dropping units or periods may have left room for fewer factors than d_max.
  options.d_max = std::min(fit.d_max, estimate.model.size(estimate.model.short_side()) - 1);
  return required_choice(dimensions_of(estimate, options));
}

Dimensions opt_dim(const Moments& moments, const Fit& fit, const DimOptions& options) {
  const Call call(fit, options);
  if (options.standardize != Standardize::none) {
    fail(
        "standardize needs the units' own data, not only their moments; apply opt_dim to a fit of "
        "some of the units in memory");
  }
  const Moments used = without_regressors(moments, fit.dropped_regressors);
  const Estimate estimate = estimate_of(used, fit);
  return dimensions_of(MomentSource(used, estimate.model), estimate, options);
}

Index suggested_dimension(const Moments& moments, const Fit& fit, const Execution& execution) {
  require_valid(fit);
  DimOptions options = own_criterion(estimate_of(fit).settings);
  static_cast<Execution&>(options) = execution;
  return required_choice(opt_dim(moments, fit, options));
}

const char* name(Criterion criterion) { return rule_of(criterion).name; }

}  // namespace phtt
