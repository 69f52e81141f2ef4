#include "estimators/eup/balanced/newton.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "linalg/decompositions.hpp"
#include "support/sorting.hpp"

namespace phtt::core {
namespace {

/// The rounding error allowed for when minima are compared, as a share of the trace of W'W.
constexpr double kSsrRounding = 1e-14;

/// The first rounds are far from a minimum, so one pass each is accurate enough.
constexpr int kRoughRounds = 3;

/// In later rounds the eigenvectors' error must fall by this factor before the next step.
constexpr int kErrorReduction = 10;

/// Bounds the passes in one step, since close eigenvalues can make the error fall very slowly.
constexpr int kMostPassesPerStep = 50;

/// With a larger eigenvector error, the eigenvalues are too rough to choose the number of factors.
constexpr double kErrorToChooseDimension = 1e-2;

/// A smaller Cholesky pivot is rounding error, so the Hessian is not taken as positive definite.
constexpr double kHessianPivotFloor = 1e-15;

/// Keeps the Gauss-Newton step finite if the factors absorb a regressor.
constexpr double kGaussNewtonFloor = 1e-14;

/// A predicted fall below this share of SSR's rounding error cannot be measured.
constexpr double kNegligibleGain = 1e-4;

/// Distant slopes diverge only if SSR is flat: the predicted fall is below this share of it.
constexpr double kNewtonRunawayGain = 1e-2;

/// Distant slopes diverge only if the step lengthens them by more than this share.
constexpr double kRunawayGrowth = 1e-3;

/// A failed line search has converged if it predicted a fall of this many rounding errors or less.
constexpr int kNewtonNoiseMargin = 100;

/// After this many cuts, a step is about 1e-14 of its first length, and cannot lower SSR.
constexpr int kMostBacktracks = 30;

/// A step that fails is shortened by this factor.
constexpr int kBacktrackDivisor = 3;

/// Armijo's condition, with its usual constant: SSR must fall by this share of the predicted fall.
constexpr double kNewtonArmijo = 1e-4;

/// A fall of this many times the prediction shows that the Gauss-Newton step was too short.
constexpr double kGainToStretch = 1.5;

/// If SSR is below this share of the trace, their difference loses over three digits, and SSR is
/// computed again from the residuals.
constexpr double kLeastSsrShare = 1e-3;

/// Ends the refinement of eigenvectors even if they never reach the tolerance.
constexpr int kMostPassesAtFixedSlopes = 5000;

/// What remains of a descent is taken to be at most this many times its estimate.
constexpr double kSafetyFactor = 2;

/// Starts descend in groups, whose members share the threads. Groups that also share a subspace are
/// smaller, as each member makes it grow.
constexpr Index kStartsPerGroup = 16;
constexpr Index kStartsPerSubspace = 4;

struct NewtonDescent {
  explicit NewtonDescent(Point start = {}) : probe(std::move(start)) {}

  Probe probe;
  Derivatives derivatives;
  Vec step;
  bool newton = false;     ///< Else the step is Gauss-Newton's.
  double gain = HUGE_VAL;  ///< The fall in SSR that the step predicts.
  double last_gain = gain;
  double stretch = 1;  ///< The length to try first for a Gauss-Newton step.
  Index steps = 0;
  std::optional<Status> end;

  const Point& point() const { return probe.point; }
  Vec target() const { return point().slopes() + step; }
};

bool has_lower_ssr(const NewtonDescent& a, const NewtonDescent& b) {
  return a.point().ssr() < b.point().ssr();
}

Solution solution_of(BalancedObjective& objective, Probe& probe, const Derivatives& derivatives) {
  const Point& point = probe.point;
  auto [vectors, information] = objective.solution(probe, derivatives);
  return {{point.slopes(), point.ssr()}, point.trace(),         point.values(), std::move(vectors),
          std::move(probe.loadings),     std::move(information)};
}

class NewtonSearch {
 public:
  NewtonSearch(BalancedObjective& objective, Index d, const DescentSettings& settings)
      : objective_(objective), d_(d), settings_(settings) {}

  void descend(const std::vector<Vec>& starts) {
    active_.resize(starts.size());
    for_active([&](NewtonDescent& descent) {
      descent.probe.point = objective_.at(starts[&descent - active_.data()], d_);
    });
    for (Index round = 0; !active_.empty(); ++round) {
      report("iterations", round, settings_.max_iteration);
      refine(round);
      if (settings_.choose_dimension) lower_dimension();
      for_active([this](NewtonDescent& descent) { plan_step(descent); });
      sort_stably(active_, has_lower_ssr);
      for (auto descent = active_.begin(); descent != active_.end();) {
        descent = joins_another(*descent) ? active_.erase(descent) : std::next(descent);
      }
      for_active([this](NewtonDescent& descent) { descent.end = advance(descent); });
      for (auto descent = active_.begin(); descent != active_.end();) {
        descent = keep_if_ended(*descent) ? active_.erase(descent) : std::next(descent);
      }
    }
  }

  Verdict descend_to_verdict(const Vec& start, const ChooseDimension& choose) {
    NewtonDescent& descent = active_.emplace_back(objective_.at(start, d_));
    for (Index round = 0;; ++round) {
      report("iterations", round, settings_.max_iteration);
      objective_.refine({&descent.probe}, settings_.tolerance);
      plan_step(descent);
      const std::optional<Index> chosen = round > 0 ? safe_choice(descent, choose) : std::nullopt;
      if (chosen || advance(descent)) return {descent.point().slopes(), descent.steps, chosen};
    }
  }

  Solution best() {
    const auto converged = std::count_if(found_.begin(), found_.end(), [](const Solution& found) {
      return found.status == Status::converged;
    });
    // Far from OLS, SSR is a difference of large numbers. Adding its rounding error keeps such a
    // point from being chosen by chance.
    Solution best =
        *std::min_element(found_.begin(), found_.end(), [](const auto& a, const auto& b) {
          return a.ssr + kSsrRounding * a.trace < b.ssr + kSsrRounding * b.trace;
        });
    best.minima = std::max<Index>(1, converged);
    return best;
  }

 private:
  template <class Action>
  void for_active(const Action& action) {
    parallel_for(count_of(active_), objective_.step_work() * real(count_of(active_)),
                 [&](Index k) { action(active_[k]); });
  }

  /// Refines the eigenvectors. Far from a minimum, one pass per step is enough. Near it, passes
  /// repeat until they gain a digit, so that both forms of the objective take as many steps.
  void refine(Index round) {
    std::vector<Probe*> probes;
    double error = 0;
    for (NewtonDescent& descent : active_) {
      probes.push_back(&descent.probe);
      error = std::max(error, descent.probe.error);
    }
    const double goal =
        round < kRoughRounds ? std::numeric_limits<double>::infinity() : error / kErrorReduction;
    const auto lagging = [&](const Probe* probe) {
      return !probe->accurate && probe->error > goal;
    };
    Index passes = 0;
    do {
      checkpoint();
      objective_.refine(probes, settings_.tolerance);
    } while (++passes < kMostPassesPerStep && std::any_of(probes.begin(), probes.end(), lagging));
  }

  /// Larger eigenvalues never make a criterion choose fewer factors. So its choice is safe if it is
  /// the same for the lowest and the highest ones that the minimum can have. A change in the
  /// working slopes moves no singular value of W by more than its length (Weyl's inequality).
  static std::optional<Index> safe_choice(const NewtonDescent& descent,
                                          const ChooseDimension& choose) {
    if (!descent.newton) return std::nullopt;
    const Point& point = descent.point();
    const Vec& residuals = descent.probe.residual_norms;
    const Vec errors =
        residuals.size() > 0 ? Vec(kSafetyFactor * residuals) : Vec(Vec::Zero(point.dimension()));
    const double move = kSafetyFactor * descent.step.norm();
    const Vec values = point.values().cwiseMax(0);
    const Vec lowest = (values.array().sqrt() - move).max(0.0).square();
    const Vec highest = ((values + errors).array().sqrt() + move).square();
    // A strong factor's error is of second order, about its squared residual over its eigenvalue.
    const double hidden =
        errors
            .cwiseMin(errors.cwiseAbs2().cwiseQuotient(values.cwiseMax(point.noise())) *
                      kSafetyFactor)
            .sum();
    const double least_ssr = point.ssr() - hidden - kSafetyFactor * descent.gain;
    if (!(least_ssr > point.ssr() / 2)) return std::nullopt;
    const Index choice = choose(point.ssr() + lowest.sum(), lowest);
    if (choice != choose(least_ssr + highest.sum(), highest)) return std::nullopt;
    return choice;
  }

  void lower_dimension() {
    const NewtonDescent& leader = *std::min_element(active_.begin(), active_.end(), has_lower_ssr);
    if (!found_.empty() || (!leader.probe.accurate && leader.probe.error > kErrorToChooseDimension))
      return;
    const Index d = settings_.choose_dimension(leader.point().trace(), leader.point().values());
    if (d == d_) return;
    d_ = d;
    for (NewtonDescent& descent : active_) {
      const Index steps = descent.steps;
      descent = NewtonDescent(objective_.at(descent.point().slopes(), d_));
      descent.steps = steps;
    }
  }

  void plan_step(NewtonDescent& descent) const {
    descent.derivatives = objective_.derivatives(descent.point());
    const auto& [gradient, hessian, gauss_newton] = descent.derivatives;
    const Cholesky cholesky(hessian, kHessianPivotFloor);
    descent.newton = hessian.rows() == gradient.size() && !cholesky.dependent();
    descent.step = descent.newton
                       ? cholesky.solve(gradient)
                       : product(floored_inverse(gauss_newton, kGaussNewtonFloor), gradient);
    descent.last_gain = std::exchange(descent.gain, gradient.dot(descent.step));
  }

  /// Whether this descent converges to the same minimum as a better one, or to one already found.
  bool joins_another(const NewtonDescent& descent) const {
    const Point& point = descent.point();
    const double radius =
        kSameMinimum * std::max(point.ssr(), 0.0) / real(settings_.cells) + point.noise();
    const auto near = [&](const Vec& slopes, const Mat& metric) {
      const Vec gap = descent.target() - slopes;
      return gap.dot(product(metric, gap).col(0)) <= radius;
    };
    for (const NewtonDescent& other : active_) {
      if (&other == &descent) break;
      if (near(other.target(), other.derivatives.gauss_newton)) return true;
    }
    return std::any_of(found_.begin(), found_.end(), [&](const Solution& found) {
      return found.ssr <= point.ssr() + point.noise() && near(found.slopes, found.information);
    });
  }

  bool is_stationary(const NewtonDescent& descent) const {
    const Point& point = descent.point();
    const double tolerance = settings_.tolerance;
    // The second test accepts a predicted fall that is too small to measure and no longer shrinks.
    return descent.gain <= tolerance * tolerance * std::max(point.ssr(), 0.0) ||
           (descent.gain <= kNegligibleGain * point.noise() &&
            descent.gain >= descent.last_gain / 2);
  }

  /// Takes a step and returns nothing, or returns the status with which the descent ends.
  std::optional<Status> advance(NewtonDescent& descent) const {
    const bool stationary = is_stationary(descent);
    if (stationary && descent.probe.accurate) return Status::converged;
    if (descent.steps >= settings_.max_iteration) return Status::iteration_limit;
    const Point& point = descent.point();
    const double distance = point.slopes().norm();
    if (distance > kRunaway && descent.last_gain < kNewtonRunawayGain * point.ssr() &&
        descent.step.dot(point.slopes()) > kRunawayGrowth * distance * distance) {
      return Status::diverged;
    }
    ++descent.steps;
    if (stationary || backtrack(descent)) return std::nullopt;
    if (!descent.probe.accurate) return std::nullopt;
    return descent.gain <= kNewtonNoiseMargin * point.noise() ? Status::converged : Status::stalled;
  }

  bool backtrack(NewtonDescent& descent) const {
    const Point& point = descent.point();
    // Where SSR is concave, Gauss-Newton steps are too short, so each success doubles the next.
    const double first = descent.newton ? 1 : descent.stretch;
    double length = std::min(first, (1 + point.slopes().norm()) / descent.step.norm());
    for (int trial = 0; trial < kMostBacktracks; ++trial, length /= kBacktrackDivisor) {
      Point next = objective_.at(point.slopes() + length * descent.step, d_);
      if (next.ssr() > point.ssr() - kNewtonArmijo * length * descent.gain + point.noise())
        continue;
      const bool beat_prediction =
          point.ssr() - next.ssr() > kGainToStretch * length * descent.gain + point.noise();
      descent.stretch =
          !descent.newton && trial == 0 && beat_prediction ? 2 * std::max(length, 1.0) : 1;
      const double error = descent.probe.error;
      descent.probe = Probe(std::move(next));
      descent.probe.error = error;
      return true;
    }
    return false;
  }

  /// Keeps the solution of a descent that has ended.
  bool keep_if_ended(NewtonDescent& descent) {
    if (!descent.end) return false;
    Solution& found =
        found_.emplace_back(solution_of(objective_, descent.probe, descent.derivatives));
    found.status = *descent.end;
    found.iterations = descent.steps;
    return true;
  }

  BalancedObjective& objective_;
  Index d_;
  const DescentSettings& settings_;
  std::vector<NewtonDescent> active_;
  std::vector<Solution> found_;
};

}  // namespace

Solution minimize(BalancedObjective& objective, const std::vector<Vec>& starts, Index d,
                  const DescentSettings& settings) {
  NewtonSearch search(objective, d, settings);
  if (d == 0) {  // Least squares has one minimum.
    search.descend({Vec::Zero(starts.front().size())});
    return search.best();
  }
  const auto descend_from = [&](const std::vector<Vec>& points) {
    const Index group = objective.shares_passes() ? kStartsPerSubspace : kStartsPerGroup;
    for (Index first = 0; first < count_of(points); first += group) {
      search.descend(
          {points.begin() + first, points.begin() + std::min(first + group, count_of(points))});
    }
  };
  descend_from(starts);
  for (const MoreSlopes& more : settings.more_starts) {
    const std::vector<Vec> points = more(search.best());
    objective.expect(d, count_of(points) / 2);
    descend_from(points);
  }
  return search.best();
}

Verdict descend_to_verdict(BalancedObjective& objective, const Vec& start, Index d,
                           const DescentSettings& settings, const ChooseDimension& choose) {
  return NewtonSearch(objective, d, settings).descend_to_verdict(start, choose);
}

double set_solution(Estimate& estimate, const CrossProductSource& source,
                    const Solution& solution) {
  const double scale = source.coordinates().scale();
  // The solver's SSR is the trace less the leading eigenvalues, which is imprecise in a close fit.
  const bool known = solution.loadings.size() > 0 && solution.ssr > kLeastSsrShare * solution.trace;
  Projection projection =
      known ? Projection{scale * solution.loadings, {}, scale * scale * solution.ssr}
            : source.project(source.side(), source.coordinates().residual(solution.slopes),
                             solution.vectors, solution.vectors);
  Heterogeneity& parts = estimate.parts;
  if (source.side() == Side::periods) {
    parts.factors = solution.vectors;
    parts.loadings = std::move(projection.loadings);
  } else {
    parts.factors = orthonormalize(projection.loadings);
    parts.loadings = product(solution.vectors, cross(projection.loadings, parts.factors));
  }
  estimate.loading_weights = parts.factors;
  estimate.loading_moments = std::move(projection.moments);
  return projection.ssr;
}

Solution solve_at(BalancedObjective& objective, const Vec& slopes, Index d, double tolerance) {
  Probe probe(objective.at(slopes, d));
  for (int pass = 0; pass < kMostPassesAtFixedSlopes && !probe.accurate; ++pass)
    objective.refine({&probe}, tolerance);
  Solution solution = solution_of(objective, probe, objective.derivatives(probe.point));
  if (!probe.accurate) solution.status = Status::iteration_limit;
  return solution;
}

}  // namespace phtt::core
