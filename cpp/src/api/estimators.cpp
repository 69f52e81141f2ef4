// The estimators, on a panel and on moments.

#include "data/balanced_source.hpp"
#include "data/moment_source.hpp"
#include "eup/balanced/balanced_fit.hpp"
#include "eup/gapped/gapped_fit.hpp"
#include "eup/search.hpp"
#include "kss/cross_validation.hpp"
#include "kss/kss_fit.hpp"
#include "results/validate.hpp"
#include "support/errors.hpp"

namespace phtt {

using namespace core;

namespace {

Fit with_precision_warning(const MomentSource& source, Fit fit) {
  if (source.is_imprecise(fit)) {
    fit.warnings.push_back(
        {Warning::Kind::inference,
         "the fit is so nearly exact, or the regressors so nearly collinear, that "
         "moments keep fewer than six digits of it; subtract the known part from "
         "the variables first, or fit the panel in memory"});
  }
  return fit;
}

}  // namespace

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

Fit kss(const Panel& panel, const KssOptions& options) {
  const Run run(options);
  check_options(options);
  const Model model = make_model(panel, options.additive_effects);
  PanelSummary summary = summarize(panel, model);
  require_full(panel, model, summary, "kss", "; eup takes gaps and weights");
  const Index d_max = checked_d_max(model, options);
  return fit_kss(BalancedSource(panel, model, std::move(summary)), options, d_max);
}

Fit eup(const Moments& moments, const EupOptions& options) {
  const Run run(options);
  const Model model = model_of(moments, options.additive_effects);
  check_options(model, options);
  const Index d_max = checked_d_max(model, options);
  const MomentSource source(moments, model);
  return with_precision_warning(source, fit_balanced_eup(source, options, d_max));
}

Fit kss(const Moments& moments, const KssOptions& options) {
  const Run run(options);
  check_options(options);
  if (options.cv) {
    fail(
        "cross-validation leaves out single units, which moments cannot give; choose spar with "
        "cv=True on a Panel of some of the units, and pass it as spar");
  }
  const Model model = model_of(moments, options.additive_effects);
  const Index d_max = checked_d_max(model, options);
  const MomentSource source(moments, model);
  return with_precision_warning(source, fit_kss(source, options, d_max));
}

double cv_score(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Run run(execution);
  require_estimator(fit, Estimator::kss, "cv_score");
  const Model model = fitted_model(panel, fit);
  const BalancedSource source(panel, model, summarize_fitted(panel, model, fit));
  const Spline spline(model.periods);
  const Mat spectrum = source.spectrum(spline);
  return CrossValidation(source, spline, spectrum, fit.factor_dim).score(spar_of(fit));
}

}  // namespace phtt
