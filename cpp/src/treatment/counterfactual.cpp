#include "treatment/counterfactual.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/further_terms.hpp"
#include "panel/gapped/coverage.hpp"
#include "panel/identification.hpp"
#include "treatment/least_squares/estimable.hpp"
#include "treatment/least_squares/parametric_errors.hpp"
#include "treatment/links.hpp"
#include "treatment/method.hpp"
#include "treatment/regressor_checks.hpp"
#include "treatment/shared_drift.hpp"

namespace phtt::core {
namespace {

bool is_shrunk(const CounterfactualOptions& options) {
  return options.method == EffectMethod::shrunk;
}

Index least_untreated_cells(const Study& study, const CounterfactualOptions& options) {
  const bool given =
      options.min_untreated_given || options.min_untreated != CounterfactualOptions().min_untreated;
  const Index longest = study.longest_history();
  if (given && longest < options.min_untreated) {
    fail("too few untreated periods: min_untreated is ", options.min_untreated,
         ", and no treated unit has more than ", longest,
         study.hidden > 0 ? " besides those hidden; hide fewer periods" : "; lower min_untreated");
  }
  if (is_shrunk(options)) return given ? options.min_untreated : 1;

  const Index d = options.factor_dim.value_or(0);
  const Index needed =
      d + study.known.units.cols() + (options.inference == EffectInference::parametric ? 1 : 0);
  if (study.hidden > 0 && longest < needed) {
    fail("too few untreated periods: the model needs ", needed,
         ", and no treated unit has more than ", longest,
         " besides those hidden; hide fewer periods");
  }
  const Index least = longest >= options.min_untreated
                          ? options.min_untreated
                          : std::min(longest, cells_needed(study.given->model, Side::units, d));
  // A placebo drops the units that hiding leaves too short.
  return study.hidden > 0 ? std::max(least, needed) : least;
}

FactorsFrom default_source(const Study& study, const Fitter& fitter,
                           const CounterfactualOptions& options) {
  const bool controls_serve =
      count_of(study.controls) >= kEnoughControls && (is_shrunk(options) || !study.has_exits) &&
      Links(columns_at(study.untreated, study.controls)).unlinked_targets(study) == 0 &&
      !controls_lack_effects(study, fitter);
  return controls_serve ? FactorsFrom::never_treated : FactorsFrom::untreated;
}

/// The message of an estimator, which saw only the untreated cells, has the form "cause; remedy".
[[noreturn]] void fail_in_untreated_cells(const Unidentified& error) {
  const std::string message = error.what();
  fail_unidentified(error.regressors(), "among the untreated cells, " +
                                            message.substr(0, message.rfind("; ")) + "; remove it");
}

/// If the controls alone do not identify a slope, the default is to use all untreated cells.
Imputed impute_from_source(const StudyPtr& study, const Fitter& fitter,
                           const CounterfactualOptions& options) {
  const auto impute = is_shrunk(options) ? impute_by_shrinking : impute_by_least_squares;
  const FactorsFrom source =
      options.factors_from ? *options.factors_from : default_source(*study, fitter, options);
  Positions unidentified;
  if (source == FactorsFrom::never_treated) {
    if (count_of(study->controls) < 2) {
      fail("factors_from='never-treated' needs at least 2 units that are never treated, and there ",
           study->controls.empty() ? "are none" : "is one", "; use factors_from='untreated'");
    }
    try {
      return impute(study, fitter, source, options);
    } catch (const Unidentified& error) {
      unidentified = error.regressors();
    }
  }
  try {
    if (options.factors_from != FactorsFrom::never_treated)
      return impute(study, fitter, FactorsFrom::untreated, options);
    check_slopes(*study, fitter, study->kept_units());
  } catch (const Unidentified& error) {
    fail_in_untreated_cells(error);
  }
  fail_unidentified(unidentified, "the never-treated units do not identify the slope of " +
                                      study->given->model.quoted(unidentified) +
                                      "; use factors_from='untreated', or remove it");
}

Imputed impute(const Fitter& fitter, const Panel& panel, const MatrixView& treatment,
               const CounterfactualOptions& options, Index hidden) {
  Panel unweighted = panel;  // The weights are those of the averages.
  unweighted.weights = {};
  Effects effects = effects_of(unweighted, options.additive_effects);
  effects.keeps_lone_units = true;
  Positions omitted;
  while (true) {
    const auto study = std::make_shared<Study>(without_regressors(panel, omitted), treatment,
                                               effects, options.clusters, hidden);
    study->keep_units_with(least_untreated_cells(*study, options));
    refuse_treatment_as_regressor(*study);
    try {
      Imputed found = impute_from_source(study, fitter, options);
      Counterfactual& result = found.result;
      if (!omitted.empty()) {
        warn(result.warnings, Code::dropped_regressors, "dropped ",
             make_model(panel).quoted(omitted),
             ", as absorbed by the effects or factors, or collinear with earlier regressors");
      }
      result.dropped_regressors = std::move(omitted);
      warn_of_outcome_as_regressor(*study, result.warnings);
      if (found.uncertainty)
        warn_of_slopes_of_one_unit(*study, study->units_of(result.factors_from), result.warnings);
      return found;
    } catch (const Unidentified& error) {
      if (!options.drop_absorbed) throw;
      const Positions kept = kept_positions(count_of(panel.x), omitted);
      for (const Index p : error.regressors()) omitted.push_back(kept[p]);
      std::sort(omitted.begin(), omitted.end());
    }
  }
}

CellEffects cell_effects(const Imputed& found) {
  const Study& study = *found.study;
  return {found.study, study.of_treated.y - columns_at(found.outcomes, study.treated),
          found.uncertainty};
}

/// Accounts for every cell that has an outcome and should be in the average, but is not.
Warnings warnings_of_losses(const Imputed& found, const AverageEffect& effect) {
  const Study& study = *found.study;
  const Panel& panel = study.given->panel;
  const Positions& periods = found.result.dropped_periods;
  const char* const kind = study.hidden > 0 ? " hidden cells" : " treated cells";
  const auto targets = static_cast<Index>(study.targets.sum());
  const Index all = targets + study.lacking_regressor + study.lacking_weight;
  Warnings warnings;
  for (const auto& [count, what] :
       {std::pair{study.lacking_regressor, "regressor"}, {study.lacking_weight, "weight"}}) {
    if (count == 0) continue;
    warn(warnings, Code::lost_treated_cells, "left out ", count, " of the ", all, kind,
         " for a missing ", what, ", so the effect is that of the others");
  }

  const Mat of_kept = columns_at(study.targets, study.treated);
  const auto imputable = static_cast<Index>(of_kept.sum() - rows_at(of_kept, periods).sum());
  if (!study.dropped.empty() || !periods.empty()) {
    const bool blanks = std::any_of(study.dropped.begin(), study.dropped.end(),
                                    [&](Index unit) { return study.lacks_status[unit]; });
    warn(warnings, Code::lost_treated_cells, "dropped ",
         study.dropped.empty() ? "" : "units " + labels(panel, Side::units, study.dropped),
         study.dropped.empty() || periods.empty() ? "" : " and ",
         periods.empty() ? "" : "periods " + labels(panel, Side::periods, periods),
         " for having too few untreated cells",
         targets > imputable ? text(", which loses ", targets - imputable, kind) : "",
         study.dropped.empty() ? "" : text("; a unit needs ", study.min_untreated),
         blanks ? ". A missing treatment is a gap: if blank means untreated, fill it with 0" : "");
  }
  if (imputable > effect.cells) {
    warn(warnings, Code::lost_treated_cells, "left out ", imputable - effect.cells, " of the ", all,
         kind,
         ", as the fitted cells do not link their periods to their units' untreated periods, or do "
         "not determine those units' loadings",
         study.given->model.has_further() ? " or further effects" : "");
  }
  return warnings;
}

const char* why_no_error(const Imputed& found) {
  const Study& study = *found.study;
  if (count_of(study.controls) < 2)
    return "there are too few units to estimate the effect's standard error";
  if (!study.clusters.empty()) {
    return "the effect rests on one treated or one untreated cluster, so the jackknife gives no "
           "standard error; with one treated cluster, average the data within clusters, and take "
           "those as the units";
  }
  return "the effect rests on one treated or one untreated unit, so the jackknife gives no "
         "standard error; method='shrunk' with its default inference gives one";
}

Warnings all_warnings(const Imputed& found, const AverageEffect& effect) {
  Warnings warnings = warnings_of_losses(found, effect);
  append(warnings, found.result.warnings);
  const auto explains = [](const Warning& each) { return each.code == Code::no_effect_error; };
  if (found.uncertainty && std::isnan(effect.std_error) &&
      std::none_of(warnings.begin(), warnings.end(), explains))
    warn(warnings, Code::no_effect_error, why_no_error(found));
  return warnings;
}

/// Least squares keeps the choices that it makes on all the untreated cells.
Imputed impute_hidden(const Fitter& fitter, const Panel& panel, const MatrixView& treatment,
                      CounterfactualOptions options, Index hidden) {
  if (is_shrunk(options) || (options.factor_dim && options.factors_from && options.inference))
    return impute(fitter, panel, treatment, options, hidden);
  const std::optional<EffectInference> given =
      std::exchange(options.inference, EffectInference::none);
  const Imputed whole = impute(fitter, panel, treatment, options, 0);
  options.factor_dim = whole.result.factor_dim;
  options.factors_from = whole.result.factors_from;
  options.inference = given.value_or(
      default_inference(*whole.study, whole.result.factors_from, whole.result.factor_dim));
  try {
    return impute(fitter, panel, treatment, options, hidden);
  } catch (const InvalidInput&) {
    if (given || options.inference != EffectInference::parametric) throw;
  }
  options.inference = EffectInference::jackknife;
  Imputed found = impute(fitter, panel, treatment, options, hidden);
  warn(found.result.warnings, Code::failed_refits,
       "too few cells are left for the parametric bootstrap, so the jackknife replaces it");
  return found;
}

}  // namespace

void Imputed::set_outcomes(const Mat& of_kept) {
  outcomes.setConstant(study->periods(), study->y.cols(), kNaN);
  Index k = 0;
  for (const Index unit : study->kept_units()) outcomes.col(unit) = of_kept.col(k++);
}

void Imputed::set_factors(Mat factors, Mat loadings) {
  const Positions known = kept_positions(factors.rows(), result.dropped_periods);
  factors = rows_at(factors, known);
  for (Index l = 0; l < factors.cols(); ++l) {
    const double size =
        leading_sign(factors.col(l)) * factors.col(l).norm() / std::sqrt(real(factors.rows()));
    factors.col(l) /= size;
    loadings.col(l) *= size;
  }
  result.factor_dim = factors.cols();
  result.factors = to_matrix(rows_placed(factors, known, study->periods()));
  result.loadings = to_matrix(rows_placed(loadings, study->kept_units(), study->y.cols()));
}

Counterfactual estimate_effects(const Fitter& fitter, const Panel& panel,
                                const MatrixView& treatment, const CounterfactualOptions& options) {
  Imputed found = impute(fitter, panel, treatment, options, 0);
  const Study& study = *found.study;
  Counterfactual& result = found.result;
  result.internal = std::make_shared<CellEffects>(cell_effects(found));
  set_averages(*result.internal, result);
  result.warnings = all_warnings(found, result.att);
  if (found.attenuation > result.att.std_error) {
    warn(result.warnings, Code::leans_on_prior,
         "the untreated periods barely tell the factors apart, so the treated units' loadings are "
         "pulled towards the other units'. If the treatment depends on them, the effect is biased "
         "and its interval too short; look at placebo()");
  }
  const Mat effects = study.y - found.outcomes;
  if (found.uncertainty) warn_of_shared_drift(found, effects, result.warnings);
  result.dropped_units = study.dropped;
  result.imputed = to_matrix(found.outcomes);
  result.effects = to_matrix(effects);
  result.event_times = to_matrix(study.event_times);
  return std::move(result);
}

Placebo estimate_placebo(const Fitter& fitter, const Panel& panel, const MatrixView& treatment,
                         const CounterfactualOptions& options, Index periods) {
  const Imputed found = impute_hidden(fitter, panel, treatment, options, periods);
  Placebo result;
  set_averages(cell_effects(found), result);
  result.warnings = all_warnings(found, result.effect);
  return result;
}

}  // namespace phtt::core
