// The estimators, on a panel and on moments.

#include "api/call.hpp"
#include "estimators/estimation.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "estimators/kss/cross_validation.hpp"
#include "estimators/kss/kss_fit.hpp"
#include "panel/balanced/balanced_source.hpp"

namespace phtt {

using namespace core;

namespace {

template <class Data>
Fit run_eup(const Data& data, const EupOptions& options) {
  const Run run(options);
  const Estimate estimate =
      estimate_model(*eup_fitter(options), data, effects_of(options.additive_effects),
                     {options.factor_dim, options.start_beta}, options.drop_absorbed);
  refuse_dummies(data, estimate);
  return to_fit(estimate);
}

template <class Data>
Fit run_kss(const Data& data, const KssOptions& options) {
  const Run run(options);
  return to_fit(estimate_model(*kss_fitter(options), data, effects_of(options.additive_effects),
                               {options.factor_dim, {}}, options.drop_absorbed));
}

}  // namespace

Fit eup(const Panel& panel, const EupOptions& options) { return run_eup(panel, options); }
Fit eup(const Moments& moments, const EupOptions& options) { return run_eup(moments, options); }
Fit kss(const Panel& panel, const KssOptions& options) { return run_kss(panel, options); }
Fit kss(const Moments& moments, const KssOptions& options) { return run_kss(moments, options); }

double cv_score(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution, Estimator::kss, "cv_score");
  const Estimate estimate = estimate_of(panel, fit);
  const BalancedSource source(*estimate.kept);
  const Spline spline(estimate.model.periods);
  const Mat spectrum = source.spectrum(spline);
  return CrossValidation(source, spline, spectrum, fit.factor_dim).score(fit.spar.value());
}

}  // namespace phtt
