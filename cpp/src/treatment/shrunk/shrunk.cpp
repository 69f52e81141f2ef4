// Imputation from shrunk factors and serially correlated errors (docs/reference/methods.md).

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "linalg/products.hpp"
#include "treatment/effect_jackknife.hpp"
#include "treatment/method.hpp"
#include "treatment/shrunk/analytic_errors.hpp"
#include "treatment/shrunk/doubts.hpp"

namespace phtt::core {
namespace {

/// Each refit is a whole fit, and more groups would add little precision.
constexpr Index kMostShrunkRefits = 100;

/// A unit with one untreated cell says nothing about anything but its own level.
Positions donors_of(const Study& study, FactorsFrom source) {
  Positions donors = study.units_of(source);
  const auto is_short = [&](Index unit) { return study.untreated_cells(unit) < 2; };
  donors.erase(std::remove_if(donors.begin(), donors.end(), is_short), donors.end());
  if (donors.empty())
    fail("no unit has two untreated periods, so nothing shows how outcomes change");
  // One donor shows no covariance. With a copy, it gives the period effects and fits exactly.
  if (donors.size() == 1) donors.push_back(donors.front());
  return donors;
}

DonorPlan plan_of(const CounterfactualOptions& options, Index donors, Index periods) {
  const Index most = most_shrunk_factors(donors, periods);
  // Two units have one difference, which could not tell the shapes apart.
  const auto shape = options.error_shape || donors > 2 ? options.error_shape : kWhiteNoise;
  if (const std::optional<Index> d = options.factor_dim) {
    if (*d > most) {
      fail("factor_dim=", *d, " is too large for method='shrunk' with ", donors,
           " units to learn from and ", periods, " periods; use at most ", most);
    }
    return {shape, *d, *d};
  }
  const bool limited = options.d_max_given || options.d_max != CounterfactualOptions().d_max;
  return {shape, 0, limited ? std::min(options.d_max, most) : most};
}

EffectsOf effects_under(PathModel model) {
  return [model = std::move(model)](const UnitColumns& units) -> Mat {
    return units.y - UnitPaths(model, units, true).imputed_where_hidden();
  };
}

/// The refits keep the shape and the number of factors.
void use_shrunk_jackknife(const DonorFit& fit, const Positions& donors, Index most_groups,
                          Imputed& found) {
  const Study& study = *found.study;
  const Index d = fit.model.covariance.dimension();
  const DonorPlan plan{fit.model.covariance.shape, d, d, fit.rounds, fit.model.slopes};
  const auto jackknife =
      std::make_shared<EffectJackknife>(found.study, EffectMethod::shrunk, effects_under(fit.model),
                                        donors, std::min(most_groups, kMostShrunkRefits));
  const auto refit = [&](const Positions& left_out) -> EffectRefit {
    Positions rest;
    std::copy_if(donors.begin(), donors.end(), std::back_inserter(rest), [&](Index unit) {
      return !std::binary_search(left_out.begin(), left_out.end(), unit);
    });
    if (rest.size() < 2) fail("under two units are left to learn from");
    return {effects_under(DonorFit(study.columns(rest), plan).model)};
  };
  jackknife->refit(refit, 1e6 + 10 * real(fit.rounds * study.periods() * fit.paths.size()),
                   found.result.warnings);
  found.result.refits = jackknife->groups();
  found.uncertainty = jackknife;
}

/// The outcomes, the factors and the loadings.
void set_paths(const PathModel& model, const UnitPaths& treated, Imputed& found) {
  const Study& study = *found.study;
  const UnitColumns columns = study.columns(study.controls);
  const UnitPaths controls(model, columns, false);
  const Mat outcomes = side_by_side(treated.imputed(study.of_treated), controls.imputed(columns));
  const Mat loadings =
      side_by_side(transposed(treated.loadings()), transposed(controls.loadings()));
  Positions order;  // Of the kept units among those columns.
  Index next_treated = 0;
  Index next_control = count_of(study.treated);
  for (const Index unit : study.kept_units())
    order.push_back(study.ever_treated[unit] ? next_treated++ : next_control++);
  found.set_outcomes(columns_at(outcomes, order));
  const PathCovariance& covariance = model.covariance;
  found.set_factors(covariance.factor_paths(),
                    transposed(columns_at(loadings, order)) *
                        (model.scale * covariance.strengths.cwiseSqrt()).asDiagonal());
}

}  // namespace

Imputed impute_by_shrinking(StudyPtr given, const Fitter& fitter, FactorsFrom source,
                            const CounterfactualOptions& options) {
  Imputed found{std::move(given), {}, {}, {}};
  const Study& study = *found.study;
  Counterfactual& result = found.result;
  const Positions donors = donors_of(study, source);
  check_slopes(study, fitter, study.units_of(source));
  const DonorPlan plan = plan_of(options, count_of(donors), study.periods());
  const DonorFit fit(study.columns(donors), plan);
  UnitPaths treated(fit.model, study.of_treated, true);

  result.factors_from = source;
  result.slopes = to_vector(fit.model.slopes);
  result.error_shape = fit.model.covariance.shape;
  if (!options.factor_dim) result.d_max = plan.most_factors;
  result.dropped_periods = fit.model.links.periods_without_block();
  set_paths(fit.model, treated, found);

  result.inference = options.inference.value_or(
      study.clusters.empty() ? EffectInference::analytic : EffectInference::jackknife);
  result.warnings = doubts_of(study, fit, treated, result);
  if (result.inference == EffectInference::jackknife) {
    use_shrunk_jackknife(fit, donors, options.draws, found);
  } else if (result.inference == EffectInference::analytic && !study.clusters.empty()) {
    fail("the analytic errors take no clusters; use inference='jackknife'");
  } else if (result.inference == EffectInference::analytic && fit.exact) {
    warn(result.warnings, Code::no_effect_error,
         "the untreated cells are fitted exactly, so nothing shows how large the errors are, and "
         "there are no standard errors");
  } else if (result.inference == EffectInference::analytic) {
    found.uncertainty = std::make_shared<AnalyticErrors>(fit, std::move(treated));
  }
  return found;
}

}  // namespace phtt::core
