// Imputation by least squares (Xu 2017; Liu, Wang and Xu 2024).

#include <algorithm>
#include <cmath>
#include <utility>

#include "treatment/effect_jackknife.hpp"
#include "treatment/least_squares/dimension_scores.hpp"
#include "treatment/least_squares/parametric_errors.hpp"
#include "treatment/links.hpp"
#include "treatment/method.hpp"

namespace phtt::core {
namespace {

/// The error of a jackknife's refit, as a share of its move. Many refits may be rougher, since
/// their errors average out. About 1e-5 of a standard error remains.
double jackknife_tolerance(Index refits) {
  return std::clamp(1e-10 * std::pow(real(refits), 3), 1e-5, 1e-3);
}

void require_untreated_periods(const Study& study, Index needed, Index d) {
  const Positions units = study.treated_with_under(needed);
  if (units.empty()) return;
  fail("too few untreated periods: ", named(study.given->panel, Side::units, {units.front()}),
       " has ", study.untreated_cells(units.front()), ", and needs ", needed, " for ", d,
       " factors", needed > d + study.known.units.cols() ? " and the parametric bootstrap" : "",
       "; use method='shrunk'", d > 0 ? " or fewer factors" : "",
       units.size() < study.treated.size()
           ? text(", or drop such units with min_untreated=", needed)
           : "");
}

/// It may replace the study by one without the units that are too short for the others' factors.
/// It does not if the larger model then has predictions that run away.
DimensionScores cross_validated(const Fitter& fitter, Index d_max, Imputed& found) {
  const FactorsFrom source = found.result.factors_from;
  DimensionScores scores = score_dimensions(*found.study, fitter, source, d_max);
  while (scores.outweighs_short_units) {
    auto fewer = std::make_shared<Study>(*found.study);
    fewer->keep_units_with(scores.cells_for_wanted);
    DimensionScores again = score_dimensions(*fewer, fitter, source, d_max);
    if (again.chosen <= scores.chosen || again.model->unpinned_targets() > 0) break;
    scores = std::move(again);
    found.study = std::move(fewer);
  }
  if (const std::optional<Index> d = scores.wanted_by_most) {
    const Index needed = scores.cells_for_wanted;
    warn(found.result.warnings, Code::capped_dimension, "the short history of ",
         named(found.study->given->panel, Side::units, found.study->treated_with_under(needed)),
         " holds the number of factors at ", scores.chosen, ", though ", *d,
         " predict the other treated units clearly better; use method='shrunk', or drop such units "
         "with min_untreated=",
         needed);
  }
  return scores;
}

OutcomeModel chosen_model(const Fitter& fitter, const CounterfactualOptions& options,
                          Imputed& found) {
  Counterfactual& result = found.result;
  if (const std::optional<Index> d = options.factor_dim) {
    const Study& study = *found.study;
    require_untreated_periods(study, *d + study.known.units.cols(), *d);
    return {study, fitter, study.units_of(result.factors_from), *d};
  }
  DimensionScores scores = cross_validated(fitter, options.d_max, found);
  result.d_max = count_of(scores.scores) - 1;
  result.score_by_dimension = std::move(scores.scores);
  result.att_by_dimension = std::move(scores.atts);
  return std::move(*scores.model);
}

/// The estimator's own messages may name options that `counterfactual` lacks.
void pass_on_warnings(const Estimate& estimate, Warnings& warnings) {
  for (Warning each : selection_warnings(estimate)) {
    // Periods and groups are accounted for with the cells that they lose.
    if (each.code != Code::dropped_units) continue;
    each.message = "in the fit to the untreated cells, " + each.message;
    warnings.push_back(std::move(each));
  }
  for (const Warning& each : estimate.warnings) {
    if (each.code == Code::descent_unsettled) {
      warn(warnings, each.code,
           "the fit to the untreated cells did not converge, so the effect may be far off; use "
           "method='shrunk', or fewer factors");
    } else if (each.code == Code::far_intercept || each.code == Code::intercept_bias) {
      warn(warnings, each.code,
           "the factors and the intercept are hard to tell apart, which may bias the slopes; set "
           "additive_effects");
    } else {
      warnings.push_back(each);
    }
  }
}

void warn_of_predictions(const Study& study, const OutcomeModel& model, Warnings& warnings) {
  const Index d = model.dimension();
  if (const Index unpinned = model.unpinned_targets(); unpinned > 0) {
    warn(warnings, Code::unpinned_predictions, "the untreated cells do not pin down ", unpinned,
         " imputed outcomes, whose leverage is extreme, so the effect may be far off; use "
         "method='shrunk', which is made for this",
         d > 0 ? ", or fewer factors" : "");
  }
  if (!model.needs_links()) return;
  // With one unit fewer than this, a link is fitted exactly, and no refit shows its error.
  const Mat fitted = columns_at(study.untreated, model.units());
  const Links firm(fitted, d + study.known.periods.cols() + 1,
                   std::max<Index>(1, d + study.known.units.cols()));
  if (firm.count() > 1 && firm.unlinked_targets(study) > Links(fitted).unlinked_targets(study)) {
    warn(warnings, Code::weak_links,
         "too few untreated units link the periods of some treated cells to their units' untreated "
         "periods, so the effect may be far off and its standard error too small",
         d > 0 ? "; use method='shrunk', or fewer factors" : "");
  }
}

EffectsOf effects_under(CommonModel model) {
  return [model = std::move(model)](const UnitColumns& units) { return model.effects(units); };
}

void use_jackknife(const OutcomeModel& model, Index most_groups, Imputed& found) {
  const auto jackknife =
      std::make_shared<EffectJackknife>(found.study, EffectMethod::least_squares,
                                        effects_under(model.common()), model.units(), most_groups);
  const auto without =
      model.leaving_out(jackknife->groups(), jackknife_tolerance(jackknife->groups()));
  const auto refit = [&](const Positions& left_out) -> EffectRefit {
    CommonModel common = without(left_out);
    const bool converged = common.converged;
    return {effects_under(std::move(common)), converged};
  };
  jackknife->refit(refit, model.refit_work(), found.result.warnings);
  found.result.inference = EffectInference::jackknife;
  found.result.refits = jackknife->groups();
  found.uncertainty = jackknife;
}

void use_bootstrap(const OutcomeModel& model, const CounterfactualOptions& options,
                   Imputed& found) {
  if (!found.study->clusters.empty())
    fail("the parametric bootstrap takes no clusters; use inference='jackknife'");
  // A unit's variance comes from its residuals, so it must have some.
  require_untreated_periods(*found.study, model.common().basis.cols() + 1, model.dimension());
  const auto bootstrap = std::make_shared<ParametricErrors>(found.study, model, options.draws,
                                                            options.seed, found.result.warnings);
  found.result.inference = EffectInference::parametric;
  found.result.refits = bootstrap->draws();
  found.uncertainty = bootstrap;
}

void infer_effects(const OutcomeModel& model, const CounterfactualOptions& options,
                   Imputed& found) {
  const EffectInference inference = options.inference.value_or(
      default_inference(*found.study, found.result.factors_from, model.dimension()));
  if (inference == EffectInference::none) return;
  try {
    if (inference == EffectInference::parametric) return use_bootstrap(model, options, found);
  } catch (const InvalidInput&) {
    if (options.inference) throw;
  }
  use_jackknife(model, options.draws, found);
}

}  // namespace

void check_slopes(const Study& study, const Fitter& fitter, const Positions& units) {
  const OutcomeModel checked(study, fitter, units, 0);
}

Imputed impute_by_least_squares(StudyPtr given, const Fitter& fitter, FactorsFrom source,
                                const CounterfactualOptions& options) {
  Imputed found{std::move(given), {}, {}, {}};
  Counterfactual& result = found.result;
  result.factors_from = source;
  const OutcomeModel model = chosen_model(fitter, options, found);
  const Study& study = *found.study;

  const CommonModel& common = model.common();
  const Positions kept = study.kept_units();
  const UnitColumns units = study.columns(kept);
  const Mat own = common.coefficients(units);
  Mat outcomes = common.shared_part(units);
  add_outer(outcomes, common.basis, own);
  found.set_outcomes(model.where_linked(std::move(outcomes), kept));
  result.slopes = to_vector(common.slopes);
  result.dropped_periods = common.unknown_periods();
  found.set_factors(common.basis.leftCols(model.dimension()), own.leftCols(model.dimension()));

  if (source == FactorsFrom::never_treated && model.dimension() > 0)
    found.attenuation = model.attenuation();
  warn_of_predictions(study, model, result.warnings);
  pass_on_warnings(model.estimate(), result.warnings);
  infer_effects(model, options, found);
  return found;
}

}  // namespace phtt::core
