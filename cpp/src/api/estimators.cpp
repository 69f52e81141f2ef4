// The estimators, on a panel and on moments.

#include <algorithm>

#include "api/call.hpp"
#include "estimators/eup/balanced/balanced_fit.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "estimators/eup/search.hpp"
#include "estimators/kss/cross_validation.hpp"
#include "estimators/kss/kss_fit.hpp"
#include "outputs/validate.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"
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

Fit fit_as_given(const Panel& panel, const EupOptions& options) { return fit_eup(panel, options); }

Fit fit_as_given(const Panel& panel, const KssOptions& options) {
  check_options(options);
  const Model model = make_model(panel, options.additive_effects);
  PanelSummary summary = summarize(panel, model);
  require_full(panel, model, summary, "kss", "; eup takes gaps and weights");
  const Index d_max = checked_d_max(model, options);
  return fit_kss(BalancedSource(panel, model, std::move(summary)), options, d_max);
}

Fit fit_as_given(const Moments& moments, const EupOptions& options) {
  const Model model = model_of(moments, options.additive_effects);
  check_options(model, options);
  const Index d_max = checked_d_max(model, options);
  const MomentSource source(moments, model);
  return with_precision_warning(source, fit_balanced_eup(source, options, d_max));
}

Fit fit_as_given(const Moments& moments, const KssOptions& options) {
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

std::vector<std::string> names_of(const Panel& panel) {
  return make_model(panel, AdditiveEffects::none).names;
}
std::vector<std::string> names_of(const Moments& moments) { return moments.internal.names; }

void drop_start(EupOptions& options, const std::vector<Index>& dropped) {
  if (!options.start_beta || dropped.empty()) return;
  const auto given = to_eigen(*options.start_beta);
  options.start_beta = to_vector(given(kept_positions(given.size(), dropped)));
}
void drop_start(KssOptions& /*options*/, const std::vector<Index>& /*dropped*/) {}

/// Calls `estimate`. With drop_absorbed, it calls it again without the regressors that it refuses.
template <class Data, class Options, class Estimate>
Fit dropping_unidentified(const Data& data, const Options& options, const Estimate& estimate) {
  if (!options.drop_absorbed) return estimate(data, options);
  const std::vector<std::string> names = names_of(data);
  std::vector<Index> dropped;
  while (true) {
    try {
      Options fewer = options;
      drop_start(fewer, dropped);
      Fit fit = estimate(without_regressors(data, dropped), fewer);
      if (dropped.empty()) return fit;
      std::string list;
      for (const Index p : dropped) list += text(list.empty() ? "'" : ", '", names[p + 1], "'");
      fit.warnings.insert(
          fit.warnings.begin(),
          {Warning::Kind::data,
           text("dropped ", list,
                ", as absorbed by the effects or factors, or collinear with earlier regressors")});
      fit.dropped_regressors = std::move(dropped);
      return fit;
    } catch (const Unidentified& error) {
      const std::vector<Index> kept = kept_positions(count_of(names) - 1, dropped);
      for (const Index p : error.regressors()) dropped.push_back(kept[p]);
      std::sort(dropped.begin(), dropped.end());
    }
  }
}

/// Regressors that vary over the periods alone can mimic a shift in all loadings, once they, a
/// level and the factors number more than the periods. Subtracting the grand mean hides that from
/// the solver's own check. The same goes for units.
template <class Data>
void refuse_dummies(const Data& data, const Fit& fit, Side side) {
  const bool of_periods = side == Side::periods;
  const AdditiveEffects own = of_periods ? AdditiveEffects::time : AdditiveEffects::individual;
  const Index size = of_periods ? fit.factors.rows - count_of(fit.dropped_periods)
                                : fit.loadings.rows - count_of(fit.dropped_units);
  const Index room = size - fit.factor_dim - 1;
  if (fit.additive_effects != AdditiveEffects::none || !fit.intercept || fit.factor_dim == 0 ||
      size == 0 || count_of(fit.params) - 1 <= room) {
    return;
  }
  EupOptions effects_alone;
  effects_alone.additive_effects = own;
  effects_alone.factor_dim = 0;
  effects_alone.drop_absorbed = true;
  std::vector<Index> dummies;
  try {
    dummies =
        dropping_unidentified(data, effects_alone, [](const Data& part, const EupOptions& options) {
          return fit_as_given(part, options);
        }).dropped_regressors;
  } catch (const InvalidInput&) {
    return;  // The effects leave no degrees of freedom, so the regressors are not their dummies.
  }
  if (count_of(dummies) <= room) return;
  const std::vector<std::string> names = names_of(data);
  fail("the ", dummies.size(), " regressors from '", names[dummies.front() + 1], "' to '",
       names[dummies.back() + 1], "' vary only across ", of_periods ? "periods" : "units",
       ", so beside ", fit.factor_dim,
       " factors their slopes are not identified; remove them, and use additive_effects='",
       of_periods ? "time" : "individual", "'");
}

template <class Data>
Fit run_eup(const Data& data, const EupOptions& options) {
  const Run run(options);
  return dropping_unidentified(data, options, [](const Data& part, const EupOptions& settings) {
    Fit fit = fit_as_given(part, settings);
    for (const Side side : {Side::periods, Side::units}) refuse_dummies(part, fit, side);
    return fit;
  });
}

template <class Data>
Fit run_kss(const Data& data, const KssOptions& options) {
  const Run run(options);
  return dropping_unidentified(data, options, [](const Data& part, const KssOptions& settings) {
    return fit_as_given(part, settings);
  });
}

}  // namespace

Fit eup(const Panel& panel, const EupOptions& options) { return run_eup(panel, options); }
Fit eup(const Moments& moments, const EupOptions& options) { return run_eup(moments, options); }
Fit kss(const Panel& panel, const KssOptions& options) { return run_kss(panel, options); }
Fit kss(const Moments& moments, const KssOptions& options) { return run_kss(moments, options); }

double cv_score(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution);
  require_estimator(fit, Estimator::kss, "cv_score");
  const Panel used = fitted_part(panel, fit);
  const Model model = fitted_model(used, fit);
  const BalancedSource source(used, model, summarize_fitted(used, model, fit));
  const Spline spline(model.periods);
  const Mat spectrum = source.spectrum(spline);
  return CrossValidation(source, spline, spectrum, fit.factor_dim).score(spar_of(fit));
}

}  // namespace phtt
