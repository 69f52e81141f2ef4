// The criteria for the number of factors, on a panel and on moments.

#include <algorithm>

#include "api/call.hpp"
#include "criteria/chooser.hpp"

namespace phtt {

using namespace core;

Dimensions opt_dim(const Panel& panel, const DimOptions& options) {
  const Run run(options);
  refuse_further(panel, "opt_dim without a fit");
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

Dimensions opt_dim(const Moments& moments, const Fit& fit, const DimOptions& options) {
  const Call call(fit, options);
  return dimensions_of(estimate_of(moments, fit), options);
}

Index suggested_dimension(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  return own_choice(estimate_of(panel, fit));
}

Index suggested_dimension(const Moments& moments, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  return own_choice(estimate_of(moments, fit));
}

const char* name(Criterion criterion) { return rule_of(criterion).name; }

}  // namespace phtt
