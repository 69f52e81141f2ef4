#include "outputs/validate.hpp"

#include "estimate/estimator_table.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"
#include "support/threads.hpp"

namespace phtt::core {

void require_estimator(const Fit& fit, Estimator estimator, const char* what) {
  if (fit.estimator == estimator) return;
  fail(what, " is for ", rule_of(estimator).name, " fits, not for those of ",
       rule_of(fit.estimator).name);
}

Model fitted_model(const Panel& panel, const Fit& fit) {
  Model model = make_model(panel, fit.additive_effects);
  model.intercept = fit.intercept;
  if (count_of(fit.params) != model.regressors() + (fit.intercept ? 1 : 0) ||
      fit.factors.rows != model.periods || fit.loadings.rows != model.units) {
    fail("the panel has ", model.periods, " periods, ", model.units, " units and ",
         model.regressors(), " regressors, which are not those of the fit");
  }
  return model;
}

Model fitted_model(const Moments& moments, const Fit& fit) {
  const Model model = model_of(moments, fit.additive_effects);
  if (fit.internal.fingerprint != moments.internal.fingerprint ||
      fit.intercept != model.intercept ||
      count_of(fit.params) != model.regressors() + (fit.intercept ? 1 : 0) ||
      fit.factors.rows != model.periods) {
    fail("these are not the moments that the fit was made from");
  }
  return model;
}

PanelSummary summarize_fitted(const Panel& panel, const Model& model, const Fit& fit) {
  const auto changed = [] {
    fail(
        "the data has changed since the fit, which read it in place; fit again, or fit a copy "
        "(in Python, Panel(..., copy=True))");
  };
  PanelSummary result;
  try {
    result = summarize(panel, model);
  } catch (const InvalidInput&) {
    changed();  // The data passed these checks when it was fitted.
  }
  if (result.fingerprint != fit.internal.fingerprint) changed();
  return result;
}

void require_loadings(const Fit& fit, const char* what) {
  if (fit.loadings.rows == 0) {
    fail(what, " needs a fit with the loadings of its units, which a fit to moments lacks");
  }
}

double spar_of(const Fit& fit) {
  if (!fit.spar) fail("this kss fit has lost its spar");
  return *fit.spar;
}

Panel fitted_part(const Panel& panel, const Fit& fit) {
  return without_regressors(panel, fit.dropped_regressors);
}

Panel unchanged_part(const Panel& panel, const Fit& fit) {
  Panel used = fitted_part(panel, fit);
  checkpoint();
  summarize_fitted(used, fitted_model(used, fit), fit);
  return used;
}

Moments fitted_part(const Moments& moments, const Fit& fit) {
  return without_regressors(moments, fit.dropped_regressors);
}

}  // namespace phtt::core
