#include <cmath>
#include <utility>

#include "criteria/chooser.hpp"
#include "criteria/scree.hpp"
#include "estimators/eup/balanced/newton.hpp"
#include "estimators/eup/eup_fit.hpp"

namespace phtt::core {
namespace {

/// The accuracy, in standard errors, of the joint-intercept fit that checks a demeaned one.
constexpr double kJointCheckTolerance = 1e-2;

/// The projected start, pooled OLS and zero.
constexpr Index kFixedStarts = 3;

/// The number of factors that the criterion chooses, from 0 to the number of eigenvalues given.
Index choose_among(const CrossProductSource& source, const EupOptions& options, double trace,
                   const Vec& values) {
  const Model& model = source.model();
  const double squared_scale = std::pow(source.coordinates().scale(), 2);
  const Scree scree(model.periods, model.units, squared_scale * values, squared_scale * trace,
                    source.coordinates().rounding_ss());
  return lowest(penalised_curve(options.dim_criterion, model.periods, model.units, scree.rest,
                                options.sig2_hat));
}

/// Bada and Kneip's outer loop: fit, then refit for as long as the criterion chooses fewer factors.
Solution choose_and_minimize(const CrossProductSource& source, BalancedObjective& objective,
                             std::vector<Vec> starts, Index d, const EupOptions& options,
                             DescentSettings settings) {
  const auto choose = [&](double trace, const Vec& values) {
    return choose_among(source, options, trace, values);
  };
  if (!options.double_iteration) settings.choose_dimension = choose;
  Solution solution;
  // Where the problem has one minimum, a fit that only leads to fewer factors can stop early.
  const bool one_minimum = d > 0 && options.double_iteration && count_of(starts) <= kFixedStarts &&
                           !uses_joint_intercept(source.model(), options) &&
                           !is_hard(objective.projected_gram());
  bool first_round = true;
  const auto go_on_from = [&](const Vec& slopes) {  // The next round starts there too.
    if (std::exchange(first_round, false)) starts.emplace(starts.begin());
    starts.front() = slopes;
  };
  Index iterations = 0;
  search_dimension(d, [&](Index factors) -> DimensionRound {
    if (one_minimum && factors > 0) {
      const Verdict verdict =
          descend_to_verdict(objective, starts.front(), factors, settings, choose);
      iterations += verdict.iterations;
      go_on_from(verdict.slopes);
      if (verdict.chosen && *verdict.chosen < factors) return {factors, *verdict.chosen};
    }
    solution = minimize(objective, starts, factors, settings);
    solution.iterations = iterations += solution.iterations;
    go_on_from(solution.slopes);
    return {solution.values.size(), choose(solution.trace, solution.values)};
  });
  return solution;
}

}  // namespace

Estimate fit_balanced_eup(const CrossProductSource& source, const EupOptions& options, Index d_max,
                          const Estimate* only_start) {
  const Model& model = source.model();
  const Coordinates& coordinates = source.coordinates();
  const Index d = options.factor_dim.value_or(d_max);
  const bool joint = uses_joint_intercept(model, options) && d > 0;
  const bool check_joint = checks_joint_intercept(model, options);
  const Index p = model.regressors();

  BalancedObjective objective(source, d, options.factor_dim ? 1 : 2, joint || check_joint,
                              options.form);
  const std::vector<Vec> starts =
      only_start != nullptr
          ? std::vector<Vec>{coordinates.working_of(only_start->uncorrected.params, joint)}
          : starting_slopes(coordinates, p, objective.projected_start(p + (joint ? 1 : 0)),
                            options);
  DescentSettings settings{options.convergence, options.max_iteration, model.cells, nullptr,
                           nullptr};
  if (only_start == nullptr && p > 0) {
    settings.more_starts = [&](const Solution& best) -> std::vector<Vec> {
      const bool hard = best.minima > 1 || is_hard(objective.projected_gram()) ||
                        is_hard(best.information.topLeftCorner(p, p));
      if (!hard || best.values.size() == 0 || count_of(starts) >= starts_when_hard(model))
        return {};
      EupOptions wider = options;
      wider.starts = starts_when_hard(model);
      const std::vector<Vec> all = starting_slopes(coordinates, p, starts.front(), wider);
      return {all.begin() + count_of(starts), all.end()};
    };
  }
  const Solution solution =
      options.factor_dim ? minimize(objective, starts, d, settings)
                         : choose_and_minimize(source, objective, starts, d, options, settings);

  Estimate estimate = blank_eup_estimate(model, options, d_max);
  estimate.joint_intercept = joint && solution.values.size() > 0;
  const double ssr = set_solution(estimate, source, solution);
  set_minimum(estimate, source.summary(), coordinates, solution, solution.information, ssr);
  set_effects(estimate, source.summary());
  warn_of_factors_in_noise(estimate, model);

  if (check_joint && !is_exact(ssr, source.summary(), coordinates)) {
    // The check only asks whether a slope moves by a standard error, so a rough fit is enough.
    settings.tolerance =
        std::max(settings.tolerance, kJointCheckTolerance / std::sqrt(real(model.cells)));
    settings.max_iteration = kJointCheckSteps;
    settings.more_starts = nullptr;
    compare_with_joint(
        estimate, coordinates, solution,
        minimize(objective, {with_zero_constant(solution.slopes), objective.projected_start(p + 1)},
                 d, settings));
  }
  return estimate;
}

Estimate refit_at_slopes(const CrossProductSource& source, Estimate estimate, const Vec& working) {
  const Coordinates& coordinates = source.coordinates();
  BalancedObjective objective(source, estimate.dimension(), 1, estimate.joint_intercept,
                              estimate.settings.form);
  const Solution solution =
      solve_at(objective, working, estimate.dimension(), FitOptions{}.convergence);
  note_refit(estimate, solution.status);
  const double ssr = set_solution(estimate, source, solution);
  set_params(estimate, source.summary(), coordinates.params(working), ssr);
  set_effects(estimate, source.summary());
  return estimate;
}

}  // namespace phtt::core
