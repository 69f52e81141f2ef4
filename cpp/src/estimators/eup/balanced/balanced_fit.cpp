#include <cmath>
#include <utility>

#include "criteria/chooser.hpp"
#include "criteria/scree.hpp"
#include "estimators/eup/balanced/form_work.hpp"
#include "estimators/eup/balanced/sweeps.hpp"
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
  const Scree scree(model.free_size(Side::periods), model.free_size(Side::units),
                    squared_scale * values, squared_scale * trace,
                    source.coordinates().rounding_ss());
  return lowest(penalised_curve(options.dim_criterion, scree.periods, scree.units, scree.rest,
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

/// A search for the number of factors takes about the work of two fits.
Index fits_of(const EupOptions& options) { return options.factor_dim ? 1 : 2; }

bool prefers_sweeps(const Sample& sample, const EupOptions& options) {
  const std::optional<Index> d = options.factor_dim;
  return d && options.form == detail::Form::automatic &&
         sweeps_work(sample, *d) < FormWork(sample, *d, 1, options.form).least();
}

/// The search for the lowest minimum, by sweeps where they are quicker and find it for sure.
class BalancedSolver {
 public:
  BalancedSolver(const CrossProductSource& source, const EupOptions& options, Index d)
      : source_(source),
        options_(options),
        d_(d),
        joint_(uses_joint_intercept(source.model(), options) && d > 0),
        settings_{options.convergence, options.max_iteration, source.model().cells, nullptr, {}},
        sweeps_(prefers_sweeps(source.sample(), options) &&
                can_sweep(source, d, options.convergence)) {}

  bool joint() const { return joint_; }

  Solution solve() {
    if (sweeps_ && options_.starts <= kFixedStarts && !options_.start_beta) {
      if (auto found = sweep(projected_sweep_start(source_, slopes(), d_), settings_))
        return *std::move(found);
    }
    const Index p = source_.model().regressors();
    const std::vector<Vec> starts =
        starting_slopes(source_.coordinates(), p, objective().projected_start(slopes()), options_);
    DescentSettings settings = settings_;
    bool scanned = false;
    const auto scan = [&](const Solution& best) {
      std::vector<Vec> points;
      if (best.values.size() > 0 && best.minima == 1 && !has_cheap_starts(source_.model()))
        points = scanning_starts(best.slopes, objective().projected_gram(), best.information);
      scanned = !points.empty();
      return points;
    };
    const auto draw = [&](const Solution& best) -> std::vector<Vec> {
      if (best.values.size() == 0) return {};
      const bool hard =
          best.minima > 1 || (!scanned && (is_hard(objective().projected_gram()) ||
                                           is_hard(best.information.topLeftCorner(p, p))));
      EupOptions wider = options_;
      wider.starts = starts_when_hard(source_.model());
      if (!hard || count_of(starts) >= wider.starts) return {};
      const std::vector<Vec> all = starting_slopes(source_.coordinates(), p, starts.front(), wider);
      return {all.begin() + count_of(starts), all.end()};
    };
    if (p > 0) settings.more_starts = {scan, draw};
    return options_.factor_dim
               ? minimize(objective(), starts, d_, settings)
               : choose_and_minimize(source_, objective(), starts, d_, options_, settings);
  }

  /// Descends from an estimate on a sample of which this one is a part.
  Solution solve_from(const Estimate& original) {
    const Vec start = source_.coordinates().working_of(original.uncorrected.params, joint_);
    if (sweeps_) {
      const Side side = source_.side();
      const Mat vectors = rows_at(original.parts.interactive(side),
                                  source_.sample().positions_in(*original.kept)[side]);
      if (auto found = sweep({start, vectors}, settings_)) return *std::move(found);
    }
    return minimize(objective(), {start}, d_, settings_);
  }

  /// A fit with a joint intercept. It only has to show whether a slope moves by a standard error.
  Solution solve_joint(const Solution& demeaned) {
    DescentSettings rough = settings_;
    rough.tolerance =
        std::max(rough.tolerance, kJointCheckTolerance / std::sqrt(real(rough.cells)));
    rough.max_iteration = kJointCheckSteps;
    const Vec start = with_zero_constant(demeaned.slopes);
    if (sweeps_ && !objective_) {
      if (auto found = sweep({start, demeaned.vectors}, rough)) return *std::move(found);
    }
    return minimize(objective(), {start, objective().projected_start(start.size())}, d_, rough);
  }

 private:
  Index slopes() const { return source_.model().regressors() + (joint_ ? 1 : 0); }

  std::optional<Solution> sweep(const SweepStart& start, const DescentSettings& settings) const {
    return sweep_to_minimum(source_, start, d_, settings);
  }

  BalancedObjective& objective() {
    if (objective_) return *objective_;
    return objective_.emplace(source_, d_, fits_of(options_),
                              joint_ || checks_joint_intercept(source_.model(), options_),
                              options_.form);
  }

  const CrossProductSource& source_;
  const EupOptions& options_;
  Index d_;
  bool joint_;
  DescentSettings settings_;
  bool sweeps_;
  std::optional<BalancedObjective> objective_;
};

}  // namespace

bool fits_from_products(const Sample& sample, const EupOptions& options) {
  const Index d = options.factor_dim.value_or(options.d_max.value_or(sample.model.root_size()));
  if (d < 1 || d >= sample.model.rank() || prefers_sweeps(sample, options)) return false;
  const FormWork work(sample, d, fits_of(options), options.form);
  return work.moments <= work.least();
}

Estimate fit_balanced_eup(const CrossProductSource& source, const EupOptions& options, Index d_max,
                          const Estimate* only_start) {
  const Model& model = source.model();
  const Coordinates& coordinates = source.coordinates();
  BalancedSolver solver(source, options, options.factor_dim.value_or(d_max));
  const Solution solution = only_start != nullptr ? solver.solve_from(*only_start) : solver.solve();

  Estimate estimate = blank_eup_estimate(model, options, d_max);
  estimate.joint_intercept = solver.joint() && solution.values.size() > 0;
  const double ssr = set_solution(estimate, source, solution);
  set_minimum(estimate, source.summary(), coordinates, solution, solution.information, ssr);
  set_effects(estimate, source.summary());
  warn_of_factors_in_noise(estimate, model);

  if (checks_joint_intercept(model, options) && !is_exact(ssr, source.summary(), coordinates))
    compare_with_joint(estimate, coordinates, solution, solver.solve_joint(solution));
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
