// The estimators, the criteria and inference, on moments.

#include "criteria/chooser.hpp"
#include "eup/balanced/balanced_fit.hpp"
#include "eup/search.hpp"
#include "inference/balanced_inference.hpp"
#include "inference/sandwich.hpp"
#include "kss/kss_fit.hpp"
#include "data/moment_source.hpp"
#include "support/errors.hpp"

namespace phtt {
namespace {

using namespace core;

Fit checked_for_precision(const MomentSource& source, Fit fit) {
  if (source.is_imprecise(fit)) {
    fit.warnings.push_back(
        {Warning::Kind::inference,
         "the fit is so nearly exact, or the regressors so nearly collinear, that "
         "moments keep fewer than six digits of it; subtract the known part from "
         "the variables first, or fit the panel in memory"});
  }
  return fit;
}

Model fitted_model(const Moments& moments, const Fit& fit) {
  const Model model = model_of(moments, fit.additive_effects);
  if (fit.internal.fingerprint != moments.internal.fingerprint ||
      fit.intercept != model.intercept ||
      count_of(fit.params) != model.regressors() + (fit.intercept ? 1 : 0) ||
      !is_whole(fit.factors, model.periods, fit.factor_dim)) {
    fail("these are not the moments that the fit was made from");
  }
  return model;
}

}  // namespace

Fit eup(const Moments& moments, const EupOptions& options) {
  const Run run(options);
  const Model model = model_of(moments, options.additive_effects);
  check_options(model, options);
  const Index d_max = checked_d_max(model, options);
  const MomentSource source(moments, model);
  return checked_for_precision(source, fit_balanced_eup(source, options, d_max));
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
  return checked_for_precision(source, fit_kss(source, options, d_max));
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

detail::InferenceSums detail::inference_sums(const Moments& moments, const Fit& fit,
                                             const InferenceOptions& options, const Panel& chunk) {
  const Run run(options);
  require_eup(fit, "inference");
  const MomentSource source(moments, fitted_model(moments, fit));
  const Model model = make_model(chunk, fit.additive_effects);
  if (model.periods != moments.periods() || model.names != source.model().names) {
    fail("the data has changed since the fit; fit again");
  }
  // The units' means are the chunk's own, and all others the whole panel's.
  PanelSummary means = summarize(chunk, model);
  means.means = source.summary().means;
  means.period_means = source.summary().period_means;
  const auto [information, meat, bias, bands] =
      BalancedInference(source, fit, options).accumulate({chunk, model, means, Side::periods});
  return {to_matrix(information), to_matrix(meat), to_matrix(bias), to_matrix(bands),
          means.fingerprint};
}

Fit detail::finish_inference(const Moments& moments, const Fit& fit,
                             const InferenceOptions& options, const InferenceSums& sums) {
  const Run run(options);
  if (sums.fingerprint != fit.internal.fingerprint)
    fail("the data has changed since the fit; fit again");
  const MomentSource source(moments, fitted_model(moments, fit));
  return BalancedInference(source, fit, options)
      .finish({to_eigen(sums.information), to_eigen(sums.meat), to_eigen(sums.bias),
               to_eigen(sums.bands)});
}

std::uint64_t detail::fingerprint(const Panel& panel) {
  return summarize(panel, make_model(panel, AdditiveEffects::none)).fingerprint;
}

}  // namespace phtt
