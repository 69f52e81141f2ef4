#include "treatment/counterfactual.hpp"

#include <algorithm>

#include "treatment/refits.hpp"

namespace phtt::core {
namespace {

/// With fewer never-treated units, the factors come by default from all untreated cells.
constexpr Index kEnoughControls = 10;
/// With fewer treated units, the jackknife's errors are too noisy to be the default.
constexpr Index kEnoughTreated = 10;

/// A result that holds only the source of the factors and the kind of inference.
Counterfactual with_settings(const Study& study, const CounterfactualOptions& options) {
  Counterfactual result;
  const bool controls_serve = !study.has_exits && count_of(study.controls) >= kEnoughControls;
  result.factors_from = options.factors_from.value_or(controls_serve ? FactorsFrom::never_treated
                                                                     : FactorsFrom::untreated);
  const bool from_controls = result.factors_from == FactorsFrom::never_treated;
  const bool can_simulate = from_controls && study.full();
  const bool few_treated = count_of(study.treated) < kEnoughTreated;
  result.inference = options.inference.value_or(
      can_simulate && few_treated ? EffectInference::parametric : EffectInference::jackknife);
  if (result.inference == EffectInference::parametric && !can_simulate) {
    fail("the parametric bootstrap needs ",
         from_controls ? "a full panel, without gaps" : "factors_from='never-treated'",
         "; use inference='jackknife'");
  }
  return result;
}

SamplePtr fitted_sample(const Study& study, FactorsFrom source) {
  Positions units = study.controls;
  if (source == FactorsFrom::untreated) {
    units = kept_positions(study.y.cols(), study.dropped);
  } else if (count_of(units) < 2) {
    fail(
        "factors_from='never-treated' needs at least 2 units that are never treated, and there "
        "are ",
        units.size(), "; use factors_from='untreated'");
  }
  return study.untreated_sample(units);
}

void require_untreated_periods(const Study& study, Index needed, Index d) {
  for (const Index unit : study.treated) {
    if (study.untreated_cells(unit) >= needed) continue;
    fail("too few untreated periods: unit ", label(study.given->panel, Side::units, unit), " has ",
         study.untreated_cells(unit), ", and needs ", needed, " for ", d,
         " factors; use fewer factors, or raise min_untreated to drop such units");
  }
}

OutcomeModel chosen_model(const Study& study, const Fitter& fitter,
                          const CounterfactualOptions& options, Counterfactual& result) {
  const SamplePtr sample = fitted_sample(study, result.factors_from);
  if (const std::optional<Index> d = options.factor_dim) {
    require_untreated_periods(study, *d + study.known.units.cols(), *d);
    return {study, fitter, fitter.fit(sample, {d, {}})};
  }
  DimensionScores found = score_dimensions(study, fitter, sample, options.d_max);
  result.score_by_dimension = found.scores;
  for (const OutcomeModel& model : found.models) {
    const Mat effects = model.effects(study.treated);
    result.att_by_dimension.push_back(Averages(study, effects).of(effects)[0]);
  }
  return std::move(found.models[found.chosen]);
}

void warn_of_fit(const Study& study, const OutcomeModel& model, Counterfactual& result) {
  std::string dropped;
  if (!result.dropped_units.empty())
    dropped = "units " + labels(study.given->panel, Side::units, result.dropped_units);
  if (!result.dropped_periods.empty()) {
    dropped += text(dropped.empty() ? "" : " and ", "periods ",
                    labels(study.given->panel, Side::periods, result.dropped_periods));
  }
  const Index lost = static_cast<Index>(study.targets.sum()) - result.att.cells;
  if (lost > 0 || !dropped.empty()) {
    warn(result.warnings, Code::lost_treated_cells, "dropped ",
         dropped.empty() ? "some units" : dropped,
         " for having too few untreated cells, which loses ", lost, " treated cells");
  }
  if (const Index unpinned = model.unpinned_targets(); unpinned > 0) {
    warn(result.warnings, Code::unpinned_predictions, "the untreated cells do not pin down ",
         unpinned, " of the ", result.att.cells,
         " imputed outcomes, whose leverage is extreme, so the effect may be far off; use fewer "
         "factors, or raise min_untreated");
  }
  Warnings of_selection = selection_warnings(model.estimate());
  withdraw(of_selection, Code::dropped_periods);  // They got factors after all, or are named above.
  for (Warning& each : of_selection)
    each.message = "in the fit to the untreated cells, " + each.message;
  append(result.warnings, of_selection);
  append(result.warnings, model.estimate().warnings);
}

/// Sets the averages with their errors, and the warnings.
void set_averages(const Study& study, const OutcomeModel& model,
                  const CounterfactualOptions& options, Counterfactual& result) {
  const Mat effects = model.effects(study.treated);
  const Averages averages(study, effects);
  const Vec estimates = averages.of(effects);
  if (std::isnan(estimates[0])) {
    fail(
        "no treated cell can be imputed: everybody is treated in those periods, or too few units "
        "are not");
  }
  result.factor_dim = model.estimate().dimension();
  EffectErrors found{Vec::Constant(averages.size(), kNaN), 0, {}};
  if (result.inference == EffectInference::jackknife) {
    found = leave_out_errors(study, model, averages, options.draws);
  } else if (result.inference == EffectInference::parametric) {
    // A unit's variance comes from its residuals, so it must have some.
    require_untreated_periods(study, model.basis().cols() + 1, result.factor_dim);
    found = parametric_errors(study, model, averages, options.draws, options.seed);
  }
  result.refits = found.refits;

  averages.report(result, estimates, found.errors);
  result.dropped_units = study.dropped;
  result.dropped_periods = model.unknown_periods();
  warn_of_fit(study, model, result);
  append(result.warnings, found.warnings);
}

}  // namespace

Counterfactual estimate_effects(const Fitter& fitter, const Panel& panel,
                                const MatrixView& treatment, const CounterfactualOptions& options) {
  const Study study(panel, treatment, effects_of(options.additive_effects), options.min_untreated);
  Counterfactual result = with_settings(study, options);
  const OutcomeModel model = chosen_model(study, fitter, options, result);
  set_averages(study, model, options, result);
  const Positions kept = kept_positions(study.y.cols(), study.dropped);
  const Mat imputed =
      rows_placed(model.imputed(kept).transpose(), kept, study.y.cols()).transpose();
  result.imputed = to_matrix(imputed);
  result.effects = to_matrix(study.y - imputed);
  result.event_times = to_matrix(study.event_times);
  result.slopes = to_vector(model.estimate().slopes());
  return result;
}

Placebo estimate_placebo(const Fitter& fitter, const Panel& panel, const MatrixView& treatment,
                         const CounterfactualOptions& options, Index periods) {
  const Study whole(panel, treatment, effects_of(options.additive_effects), options.min_untreated);
  Counterfactual result = with_settings(whole, options);
  const Index d = options.factor_dim
                      ? *options.factor_dim
                      : chosen_model(whole, fitter, options, result).estimate().dimension();
  // A unit that hiding leaves too short for its loadings is dropped too.
  const Index needed =
      d + whole.known.units.cols() + (result.inference == EffectInference::parametric ? 1 : 0);
  const Study study(panel, treatment, effects_of(options.additive_effects),
                    std::max(options.min_untreated, needed), periods);
  const OutcomeModel model(study, fitter,
                           fitter.fit(fitted_sample(study, result.factors_from), {d, {}}));
  set_averages(study, model, options, result);
  return {result.att, result.warnings};
}

}  // namespace phtt::core
