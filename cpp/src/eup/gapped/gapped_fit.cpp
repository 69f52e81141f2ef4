#include "eup/gapped/gapped_fit.hpp"

#include <algorithm>
#include <cmath>

#include "criteria/scree.hpp"
#include "data/balanced_source.hpp"
#include "eup/balanced/balanced_fit.hpp"
#include "eup/gapped/heterogeneity.hpp"
#include "eup/gapped/starts.hpp"
#include "results/assemble.hpp"
#include "results/fitted_data.hpp"

namespace phtt::core {
namespace {

/// An added start must lower SSR by this share, or it has only found the same minimum again.
constexpr double kLeastImprovement = 1e-9;

/// The tolerance of the regressions that give the projected regressors Z for the covariance.
constexpr double kProjectionTolerance = 1e-16;

/// The accuracy, in standard errors, of a fit whose SSR is only compared with others.
constexpr double kComparingAccuracy = 0.1;

/// An SSR below this share of the SSR without factors is rounding error, and must not sway the
/// criterion.
constexpr double kCriterionSsrFloor = 1e-14;

/// The number of random starts added if the first ones disagree or do not converge.
constexpr Index kRescueStarts = 3;

class GappedSolver {
 public:
  GappedSolver(const Trimmed& data, const EupOptions& options)
      : options_(options),
        joint_(uses_joint_intercept(data.model(), options)),
        check_joint_(checks_joint_intercept(data.model(), options)),
        source_(data.panel(), data.model(), data.model().short_side(), joint_ || check_joint_),
        objective_(source_, true) {}

  GappedSolution solve(Index d, const std::optional<GappedPoint>& extra = std::nullopt) const {
    std::vector<GappedPoint> starts = starting_points(objective_, slopes(), d, options_);
    if (extra && d > 0) starts.insert(starts.begin(), *extra);
    GappedSolution best =
        minimize(objective_, starts, options_.convergence, options_.max_iteration);
    if (d == 0 || (best.ends == 1 && best.status == Status::converged)) return best;
    // The fixed starts have similar factors. If they reach different minima, or the best has not
    // converged, add random ones.
    starts.clear();
    for (Index k = 1; k <= kRescueStarts; ++k)
      starts.push_back(random_start(objective_, best.slopes, d, Random(options_.seed, -k)));
    GappedSolution other =
        minimize(objective_, starts, options_.convergence, options_.max_iteration);
    if (other.ssr >= best.ssr * (1 - kLeastImprovement)) return best;
    other.minima =
        std::max(other.minima, best.minima + (other.status == Status::converged ? 1 : 0));
    return other;
  }

  GappedSolution solve_from(const Fit& fit) const {
    const Vec start = source_.coordinates().working_of(fit.internal.uncorrected.params, joint_);
    return minimize(objective_, {point_of(fit, objective_, start)}, options_.convergence,
                    options_.max_iteration);
  }

  /// Fits d_max factors from all starts, and each smaller number from the slopes before it. The
  /// number that the criterion picks is then fitted from all starts too.
  GappedSolution choose_and_solve(Index d_max) const {
    const double tolerance = comparing_tolerance();
    std::vector<GappedPoint> points(d_max + 1);
    Vec ssr(d_max + 1);
    std::vector<GappedPoint> starts = starting_points(objective_, slopes(), d_max, options_);
    for (Index k = d_max; k >= 0; --k) {
      const GappedSolution found = minimize(objective_, starts, tolerance, options_.max_iteration);
      points[k] = found.point();
      ssr[k] = found.ssr;
      if (k > 0) starts = {start_from(objective_, found.slopes, k - 1)};
    }
    GappedSolution solution;
    search_dimension(choose(ssr), [&](Index d) -> DimensionRound {
      solution = solve(d, points[d]);
      ssr[d] = std::min(ssr[d], solution.ssr);
      return {d, choose(ssr.head(d + 1))};
    });
    return solution;
  }

  Index dimension(const GappedSolution& solution) const {
    return objective_.dimension(solution.point());
  }
  Vec slopes_of(const GappedSolution& solution) const {
    return source_.coordinates().slopes(solution.slopes);
  }

  Fit assemble(const GappedSolution& solution, Index d_max) const {
    const Model& model = source_.model();
    const Coordinates& coordinates = source_.coordinates();
    const double ssr = solution.ssr * std::pow(coordinates.scale(), 2);
    Fit fit = blank_eup_fit(model, options_, d_max);
    fit.joint_intercept = joint_;
    fit.internal.gapped = true;
    set_heterogeneity(fit, source_, solution);
    // The error in <Z_p, Z_q> is of second order in the error in Z.
    set_minimum(fit, model, source_.summary(), coordinates, solution,
                ProjectedRegressors(source_, fit, slopes(), kProjectionTolerance).information(),
                ssr);
    if (check_joint_ && !is_exact(ssr, source_.summary(), coordinates)) {
      const Index d = fit.factor_dim;
      const std::vector<GappedPoint> starts{
          {with_zero_constant(solution.slopes), solution.columns},
          start_from(objective_, projected_slopes(objective_, slopes() + 1, d), d)};
      compare_with_joint(fit, model, coordinates, solution,
                         minimize(objective_, starts, comparing_tolerance(), kJointCheckSteps));
    }
    return fit;
  }

 private:
  Index slopes() const { return source_.model().regressors() + (joint_ ? 1 : 0); }

  /// The tolerance of a fit whose SSR is only compared. It leaves an error in SSR of about a
  /// hundredth of one cell's variance.
  double comparing_tolerance() const {
    return std::max(options_.convergence,
                    kComparingAccuracy / std::sqrt(real(source_.model().cells)));
  }

  /// Bada and Kneip's outer loop: apply the criterion again, with the error variance of the last
  /// choice, until the choice stays the same.
  Index choose(const Vec& ssr) const {
    const Model& model = source_.model();
    const double squared_scale = std::pow(source_.coordinates().scale(), 2);
    const double floor =
        std::max(kCriterionSsrFloor * squared_scale * ssr[0], source_.coordinates().rounding_ss());
    const Vec rest = (squared_scale * ssr).cwiseMax(floor) / real(model.cells);
    const double share = real(model.cells) / real(model.periods * model.units);
    return search_dimension(rest.size() - 1, [&](Index d) -> DimensionRound {
      return {d, lowest(penalised_curve(options_.dim_criterion, model.periods, model.units,
                                        rest.head(d + 1), options_.sig2_hat, share))};
    });
  }

  const EupOptions& options_;
  bool joint_;
  bool check_joint_;
  GappedSource source_;
  GappedObjective objective_;
};

/// Fits again with the chosen number of factors, which needs more units or periods to be dropped.
Fit refit_with_dimension(const Panel& panel, const Model& model, EupOptions options, Index d,
                         const Vec& slopes) {
  options.factor_dim = d;
  options.d_max.reset();
  options.joint_intercept = options.joint_intercept.value_or(false);
  options.start_beta = to_vector(slopes);
  Fit fit = fit_gapped_eup(panel, model, options);
  fit.factor_dim_estimated = true;
  return fit;
}

}  // namespace

Fit fit_gapped_eup(const Panel& panel, const Model& model, const EupOptions& options,
                   const Fit* only_start) {
  require_two_by_two(model);
  const Coverage coverage(panel, model);
  Index dropped_for = std::clamp<Index>(options.factor_dim.value_or(0), 0, model.cells);
  const Selection selection = coverage.select(dropped_for);
  const Trimmed data(panel, model, selection);
  const Index d_max = checked_d_max(data.model(), options);

  Fit fit;
  if (data.full() && options.form != detail::Form::general) {
    fit = fit_balanced_eup(
        BalancedSource(data.panel(), data.model(), summarize(data.panel(), data.model())), options,
        d_max, only_start);
  } else {
    const GappedSolver solver(data, options);
    const GappedSolution solution = only_start != nullptr
                                        ? solver.solve_from(narrow(data, *only_start))
                                    : options.factor_dim ? solver.solve(dropped_for)
                                                         : solver.choose_and_solve(d_max);
    const Index d = solver.dimension(solution);
    if (d != dropped_for && coverage.select(d).cells != selection.cells) {
      fit = refit_with_dimension(panel, model, options, d, solver.slopes_of(solution));
      fit.d_max = d_max;
      return fit;
    }
    dropped_for = d;
    fit = solver.assemble(solution, d_max);
  }
  const std::vector<Warning> warnings = coverage.warnings(selection, dropped_for);
  fit.warnings.insert(fit.warnings.begin(), warnings.begin(), warnings.end());
  fit.internal.dropped_for = dropped_for;
  return widen(data, std::move(fit));
}

Index gapped_dimension(const Trimmed& data, const EupOptions& options, Index d_max) {
  const GappedSolver solver(data, options);
  return solver.dimension(solver.choose_and_solve(d_max));
}

Fit refit_at_slopes(const GappedSource& source, Fit fit, const Vec& working) {
  const GappedObjective objective(source, false);
  const EupOptions defaults;
  const Vec before = source.coordinates().working_of(fit.params, fit.joint_intercept);
  GappedPoint start = point_of(fit, objective, before);
  start.slopes = working;
  const GappedSolution solution =
      minimize(objective, {start}, defaults.convergence, defaults.max_iteration);
  set_heterogeneity(fit, source, solution);
  set_statistics(fit, source.model(), source.summary(), source.coordinates().params(working),
                 solution.ssr * std::pow(source.coordinates().scale(), 2));
  return fit;
}

}  // namespace phtt::core
