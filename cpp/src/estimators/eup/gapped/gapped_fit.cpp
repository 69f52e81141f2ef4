
#include <algorithm>
#include <cmath>

#include "criteria/chooser.hpp"
#include "criteria/gapped_criteria.hpp"
#include "criteria/scree.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "estimators/eup/gapped/heterogeneity.hpp"
#include "estimators/eup/gapped/race.hpp"
#include "estimators/eup/gapped/starts.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/gapped/coverage.hpp"

namespace phtt::core {
namespace {

/// The tolerance of the regressions that give the projected regressors Z for the covariance.
constexpr double kProjectionTolerance = 1e-16;

/// The accuracy, in standard errors, of a fit whose SSR is only compared with others.
constexpr double kComparingAccuracy = 0.1;

/// Slopes settle long before factors do, so the criterion's W comes from this many iterations.
constexpr Index kRoughIterations = 3;

/// The criterion is applied again if the final slopes change W by more than this share of SSR.
constexpr double kMaterialChange = 1e-3;

/// Gaps give the factors local minima of their own, so more starts are added than on a full panel.
/// Their number times the cells is about the budget, within these bounds: the first if the problem
/// is hard, and the second if the first starts merely disagree or creep.
struct StartBudget {
  double cells;
  Index least;
  Index most;
};
constexpr StartBudget kHardBudget{2e6, 9, 48};
constexpr StartBudget kRescueBudget{4e4, 3, 24};

/// With more slopes, a scan is first tried on a panel of one regressor, whose passes are quicker.
constexpr Index kFewSlopes = 4;

/// Whether all starts converged to the same point.
bool agree(const GappedSolution& best) { return best.ends == 1 && has_converged(best); }
bool agree_quickly(const GappedSolution& best) { return agree(best) && is_quick(best); }

class GappedSolver {
 public:
  /// `known` is as in CellLayout.
  GappedSolver(const Sample& kept, const EupOptions& options,
               std::shared_ptr<const ObservedCells> known)
      : options_(options),
        settings_{options.convergence, options.max_iteration},
        joint_(uses_joint_intercept(kept.model, options)),
        check_joint_(checks_joint_intercept(kept.model, options)),
        copy_(std::make_shared<GappedSource>(kept, kept.model.short_side(), joint_ || check_joint_,
                                             1, std::move(known))),
        source_(*copy_),
        objective_(source_, true) {}

  GappedSolution solve(Index d, const std::optional<GappedPoint>& extra = std::nullopt,
                       const ProjectedStart* known = nullptr) const {
    if (d == 0)
      return minimize(objective_, {start_from(objective_, Vec::Zero(slopes()), 0)}, settings_);
    const ProjectedStart projected = known != nullptr && d <= known->components
                                         ? *known
                                         : projected_slopes(objective_, slopes(), d);
    std::vector<GappedPoint> starts = starting_points(objective_, projected.slopes, d, options_);
    if (extra) starts.insert(starts.begin(), *extra);
    const bool hard = is_hard(projected.gram);
    bool scanned = false;
    const auto scan = [&](const GappedSolution& best) {
      std::vector<GappedPoint> points;
      if (!hard || joint_ || has_cheap_starts(source_.model())) return points;
      if (!agree_quickly(best)) return points;
      const std::optional<Vec> weak = weak_direction(projected.gram);
      scanned = weak.has_value();
      if (!weak || (slopes() > kFewSlopes && is_alone_on_line(best, *weak))) return points;
      for (const Vec& slopes : starts_along(best.slopes, *weak))
        points.push_back(start_from(objective_, slopes, d));
      return points;
    };
    const auto draw = [&](const GappedSolution& best) {
      const StartBudget& budget = hard ? kHardBudget : kRescueBudget;
      const Index count = std::clamp(static_cast<Index>(budget.cells / real(source_.model().cells)),
                                     budget.least, budget.most);
      const bool in_doubt = (hard && !scanned) || !agree_quickly(best);
      return further_points(objective_, best.slopes, d, options_, in_doubt ? count : 0);
    };
    return minimize(objective_, starts, settings_, {scan, draw});
  }

  GappedSolution solve_from(const Vec& params, const Heterogeneity& parts) const {
    const Vec slopes = source_.coordinates().working_of(params, joint_);
    return minimize(objective_, {point_of(parts, objective_, slopes)}, settings_);
  }

  /// Bada and Kneip's search, with the shrunk fit's variances in the criterion. Only the dimension
  /// at which it stops is fitted in full.
  GappedSolution choose_and_solve(Index d_max) const {
    if (d_max == 0) return solve(0);
    // In an easy problem the projected start is already close, whatever the dimension.
    const ProjectedStart projected = projected_slopes(objective_, this->slopes(), 1);
    const bool rough_fits = is_hard(projected.gram) || joint_;
    Vec slopes = rough_fits ? rough_slopes(projected.slopes, d_max) : projected.slopes;
    ShrunkFit shrunk(source_, slopes);
    ShrunkVariances variances(shrunk, d_max);
    const auto choose = [&](Index d) {
      return variances.choose([&](const Vec& rest) {
        const Model& model = source_.model();
        return lowest(penalised_curve(options_.dim_criterion, model.free_size(Side::periods),
                                      model.free_size(Side::units), rest.head(d + 1),
                                      options_.sig2_hat, observed_share(model)));
      });
    };
    const auto choose_at = [&](const Vec& moved, Index d) {
      shrunk.set_slopes(slopes = moved);
      variances.restart(d);
      return choose(d);
    };
    GappedSolution solution;
    search_dimension(d_max, [&](Index d) -> DimensionRound {
      const Index chosen =
          d == d_max || !rough_fits ? choose(d) : choose_at(rough_slopes(slopes, d), d);
      if (chosen < d) return {d, chosen};
      solution = solve(d, objective_.point_at(slopes, variances.factors(d)), &projected);
      const bool moved = (solution.slopes - slopes).squaredNorm() > kMaterialChange * solution.ssr;
      return {d, moved && d > 0 ? choose_at(solution.slopes, d) : d};
    });
    return solution;
  }

  Index dimension(const GappedSolution& solution) const {
    return objective_.dimension(solution.point());
  }
  Vec slopes_of(const GappedSolution& solution) const {
    return source_.coordinates().slopes(solution.slopes);
  }

  Estimate assemble(const GappedSolution& solution, Index d_max) const {
    const Model& model = source_.model();
    const Coordinates& coordinates = source_.coordinates();
    const double ssr = solution.ssr * std::pow(coordinates.scale(), 2);
    Estimate estimate = blank_eup_estimate(model, options_, d_max);
    estimate.joint_intercept = joint_;
    estimate.gapped = true;
    estimate.working_copy = copy_;
    estimate.mean_weight = source_.mean_weight();
    estimate.parts = heterogeneity_of(source_, solution);
    estimate.loading_weights.resize(0, estimate.dimension());
    // The error in <Z_p, Z_q> is of second order in the error in Z.
    const ProjectedRegressors regressors(source_, estimate.parts, slopes(), kProjectionTolerance,
                                         solution.groups);
    set_minimum(estimate, source_.summary(), coordinates, solution, regressors.information(), ssr);
    regressors.warn_if_unconverged(estimate.warnings);
    warn_of_factors_in_noise(estimate, model);
    if (!source_.effects_converged()) {
      warn(estimate.warnings, Code::effects_unsettled,
           "removing the two-way effects did not converge, so a regressor that they absorb may "
           "have gone unnoticed; the units barely overlap in time");
    }
    if (check_joint_ && !is_exact(ssr, source_.summary(), coordinates)) {
      const Index d = estimate.dimension();
      const std::vector<GappedPoint> starts{
          {with_zero_constant(solution.slopes), solution.columns, solution.levels},
          start_from(objective_, projected_slopes(objective_, slopes() + 1, d).slopes, d)};
      compare_with_joint(estimate, coordinates, solution,
                         minimize(objective_, starts, {comparing_tolerance(), kJointCheckSteps}));
    }
    return estimate;
  }

 private:
  Index slopes() const { return source_.model().regressors() + (joint_ ? 1 : 0); }

  /// Whether starts along `direction` all lead back to `best`, if the slopes move only that way.
  bool is_alone_on_line(const GappedSolution& best, const Vec& direction) const {
    const Vec place = cross(direction, best.slopes);
    Mat mixes = Mat::Zero(slopes() + 1, 2);
    mixes.col(0) = residual_weights(best.slopes - place[0] * direction);
    mixes.col(1).tail(slopes()) = direction;
    const GappedSource line(source_, mixes);
    const GappedObjective objective(line, true);
    std::vector<GappedPoint> starts{{place, best.columns, best.levels}};
    for (const Vec& other : starts_along(place, Vec::Ones(1)))
      starts.push_back(start_from(objective, other, dimension(best)));
    return agree(minimize(objective, starts, settings_));
  }

  /// The tolerance of a fit whose SSR is only compared. It leaves an error in SSR of about a
  /// hundredth of one cell's variance.
  double comparing_tolerance() const {
    return std::max(options_.convergence,
                    kComparingAccuracy / std::sqrt(real(source_.model().cells)));
  }

  /// Slopes near the least squares ones. Rows that are mostly short could not bear d factors.
  Vec rough_slopes(const Vec& start, Index d) const {
    if (start.size() == 0) return start;
    const Index half_a_row = source_.model().cells / (2 * source_.cells().rows());
    const GappedPoint point =
        start_from(objective_, start, std::min(d, std::max<Index>(1, half_a_row)));
    return minimize(objective_, {point}, {comparing_tolerance(), kRoughIterations}).slopes;
  }

  const EupOptions& options_;
  GappedSettings settings_;
  bool joint_;
  bool check_joint_;
  std::shared_ptr<const GappedSource> copy_;
  const GappedSource& source_;
  GappedObjective objective_;
};

void note_single_iteration(Estimate& estimate, const EupOptions& options) {
  if (options.double_iteration || options.factor_dim) return;
  warn(estimate.warnings, Code::option_ignored,
       "double_iteration=False does not apply to a panel with gaps or weights, whose dimension is "
       "chosen from the shrunk fit");
}

/// Fits again with the chosen number of factors, which needs more units or periods to be dropped.
Estimate refit_with_dimension(const SamplePtr& whole, EupOptions options, Index d,
                              const Vec& slopes) {
  options.factor_dim = d;
  options.d_max.reset();
  options.joint_intercept = options.joint_intercept.value_or(false);
  options.start_beta = to_vector(slopes);
  return fit_gapped_eup(whole, options);
}

}  // namespace

Estimate fit_gapped_eup(const SamplePtr& whole, const EupOptions& options,
                        const Estimate* only_start) {
  require_two_by_two(whole->model);
  const Coverage coverage(*whole);
  Selection selection =
      coverage.select(std::clamp<Index>(options.factor_dim.value_or(0), 0, whole->model.cells));
  const SamplePtr kept = kept_part(whole, selection);
  const Index d_max = checked_d_max(kept->model, options);

  Estimate estimate;
  if (kept->full() && options.form != detail::Form::general) {
    estimate = fit_balanced_eup(BalancedSource(*kept), options, d_max, only_start);
  } else {
    const GappedSolver solver(*kept, options,
                              selection.drops_nothing() ? coverage.observed() : nullptr);
    const GappedSolution solution =
        only_start != nullptr
            ? solver.solve_from(only_start->uncorrected.params,
                                only_start->parts.at(kept->positions_in(*only_start->kept)))
        : options.factor_dim ? solver.solve(selection.factor_dim)
                             : solver.choose_and_solve(d_max);
    const Index d = solver.dimension(solution);
    if (d != selection.factor_dim && coverage.select(d).cells != selection.cells) {
      estimate = refit_with_dimension(whole, options, d, solver.slopes_of(solution));
      estimate.settings.chooses_dimension = true;
      estimate.settings.d_max = d_max;
      warn_of_factors_in_noise(estimate, kept->model);
      note_single_iteration(estimate, options);
      return estimate;
    }
    selection.factor_dim = d;
    estimate = solver.assemble(solution, d_max);
    note_single_iteration(estimate, options);
  }
  estimate.selection = std::move(selection);
  estimate.whole = whole;
  estimate.kept = kept;
  return estimate;
}

Estimate refit_at_slopes(const GappedSource& source, Estimate estimate, const Vec& working) {
  const GappedObjective objective(source, false);
  const Coordinates& coordinates = source.coordinates();
  const EupOptions defaults;
  GappedPoint start = point_of(estimate.parts, objective,
                               coordinates.working_of(estimate.params, estimate.joint_intercept));
  start.slopes = working;
  const GappedSolution solution = minimize(
      objective, {start},
      {defaults.convergence, std::max(defaults.max_iteration, estimate.settings.max_iteration)});
  note_refit(estimate, solution.status);
  estimate.parts = heterogeneity_of(source, solution);
  estimate.loading_weights.resize(0, estimate.dimension());
  set_params(estimate, source.summary(), coordinates.params(working),
             solution.ssr * std::pow(coordinates.scale(), 2));
  return estimate;
}

}  // namespace phtt::core
