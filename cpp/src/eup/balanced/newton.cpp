#include "eup/balanced/newton.hpp"

#include <algorithm>
#include <cmath>
#include <list>
#include <tuple>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "results/assemble.hpp"

namespace phtt::core {
namespace {

/// Starts descend in groups, whose members share each pass over the data.
constexpr Index kGroup = 4;

struct Descent {
  explicit Descent(Point start) : probe(std::move(start)) {}

  Probe probe;
  Derivatives derivatives;
  Vec step;
  bool newton = false;  ///< Else the step is Gauss-Newton's.
  double gain =
      std::numeric_limits<double>::infinity();  ///< The fall in SSR that the step predicts.
  double last_gain = gain;
  double stretch = 1;
  Index steps = 0;

  const Point& point() const { return probe.point; }
  Vec target() const { return point().slopes() + step; }
};

Solution solution_of(BalancedObjective& objective, Probe& probe, const Derivatives& derivatives) {
  Solution solution;
  solution.slopes = probe.point.slopes();
  solution.ssr = probe.point.ssr();
  solution.trace = probe.point.trace();
  solution.values = probe.point.values();
  std::tie(solution.vectors, solution.information) = objective.solution(probe, derivatives);
  solution.loadings = std::move(probe.loadings);
  return solution;
}

class Search {
 public:
  Search(BalancedObjective& objective, Index d, const DescentSettings& settings)
      : objective_(objective), d_(d), settings_(settings) {}

  void descend(const std::vector<Vec>& starts) {
    for (const Vec& start : starts) active_.emplace_back(objective_.at(start, d_));
    for (Index round = 0; !active_.empty(); ++round) {
      report("iterations", round, settings_.max_iteration);
      refine(round);
      if (settings_.choose_dimension) lower_dimension();
      for (Descent& descent : active_) plan(descent);
      active_.sort(
          [](const Descent& a, const Descent& b) { return a.point().ssr() < b.point().ssr(); });
      for (auto descent = active_.begin(); descent != active_.end();) {
        descent = joins_another(*descent) ? active_.erase(descent) : std::next(descent);
      }
      for (auto descent = active_.begin(); descent != active_.end();) {
        const std::optional<Status> status = advance(*descent);
        if (status) finish(*descent, *status);
        descent = status ? active_.erase(descent) : std::next(descent);
      }
    }
  }

  Solution best() {
    const auto converged = std::count_if(found_.begin(), found_.end(), [](const Solution& found) {
      return found.status == Status::converged;
    });
    // A far point's SSR is a difference of large numbers, and must not win by its rounding error.
    Solution best =
        *std::min_element(found_.begin(), found_.end(), [](const auto& a, const auto& b) {
          return a.ssr + 1e-14 * a.trace < b.ssr + 1e-14 * b.trace;
        });
    best.minima = std::max<Index>(1, converged);
    return best;
  }

 private:
  /// Far from a minimum, one pass a step keeps up with the slopes. Near it, each step waits for
  /// the eigenvectors to gain a digit, so that the count of steps does not depend on the form.
  void refine(Index round) {
    std::vector<Probe*> probes;
    double error = 0;
    for (Descent& descent : active_) {
      probes.push_back(&descent.probe);
      error = std::max(error, descent.probe.error);
    }
    const double goal = round < 3 ? std::numeric_limits<double>::infinity() : error / 10;
    const auto lagging = [&](const Probe* probe) {
      return !probe->accurate && probe->error > goal;
    };
    Index passes = 0;
    do {
      checkpoint();
      objective_.refine(probes, settings_.tolerance);
    } while (++passes < 50 && std::any_of(probes.begin(), probes.end(), lagging));
  }

  void lower_dimension() {
    const Descent& leader = *std::min_element(
        active_.begin(), active_.end(),
        [](const Descent& a, const Descent& b) { return a.point().ssr() < b.point().ssr(); });
    if (!found_.empty() || (!leader.probe.accurate && leader.probe.error > 1e-2)) return;
    const Index d = settings_.choose_dimension(leader.point().trace(), leader.point().values());
    if (d == d_) return;
    d_ = d;
    for (Descent& descent : active_) {
      const Index steps = descent.steps;
      descent = Descent(objective_.at(descent.point().slopes(), d_));
      descent.steps = steps;
    }
  }

  void plan(Descent& descent) const {
    descent.derivatives = objective_.derivatives(descent.point());
    const auto& [gradient, hessian, gauss_newton] = descent.derivatives;
    const Cholesky cholesky(hessian, 1e-15);
    descent.newton = hessian.rows() == gradient.size() && !cholesky.dependent();
    descent.step = descent.newton ? cholesky.solve(gradient)
                                  : product(floored_inverse(gauss_newton, 1e-14), gradient);
    descent.last_gain = std::exchange(descent.gain, gradient.dot(descent.step));
  }

  /// Whether a better descent or a known minimum lies where this one is bound.
  bool joins_another(const Descent& descent) const {
    const Point& point = descent.point();
    const double radius =
        kSameMinimum * std::max(point.ssr(), 0.0) / real(settings_.cells) + point.noise();
    const auto near = [&](const Vec& slopes, const Mat& metric) {
      const Vec gap = descent.target() - slopes;
      return gap.dot(product(metric, gap).col(0)) <= radius;
    };
    for (const Descent& other : active_) {
      if (&other == &descent) break;
      if (near(other.target(), other.derivatives.gauss_newton)) return true;
    }
    return std::any_of(found_.begin(), found_.end(), [&](const Solution& found) {
      return found.ssr <= point.ssr() + point.noise() && near(found.slopes, found.information);
    });
  }

  bool is_stationary(const Descent& descent) const {
    const Point& point = descent.point();
    const double tolerance = settings_.tolerance;
    // The second test: the gain is too small to measure, and has stopped shrinking.
    return descent.gain <= tolerance * tolerance * std::max(point.ssr(), 0.0) ||
           (descent.gain <= 1e-4 * point.noise() && descent.gain >= descent.last_gain / 2);
  }

  /// Takes a step, or says why the descent ends.
  std::optional<Status> advance(Descent& descent) const {
    const bool stationary = is_stationary(descent);
    if (stationary && descent.probe.accurate) return Status::converged;
    if (descent.steps >= settings_.max_iteration) return Status::iteration_limit;
    const Point& point = descent.point();
    const double distance = point.slopes().norm();
    if (distance > kRunaway && descent.last_gain < 1e-2 * point.ssr() &&
        descent.step.dot(point.slopes()) > 1e-3 * distance * distance) {
      return Status::diverged;
    }
    ++descent.steps;
    if (stationary || backtrack(descent)) return std::nullopt;
    if (!descent.probe.accurate) return std::nullopt;
    return descent.gain <= 100 * point.noise() ? Status::converged : Status::stalled;
  }

  bool backtrack(Descent& descent) const {
    const Point& point = descent.point();
    // Where SSR is concave, Gauss-Newton steps are too short, so each success doubles the next.
    const double first = descent.newton ? 1 : descent.stretch;
    double length = std::min(first, (1 + point.slopes().norm()) / descent.step.norm());
    for (int trial = 0; trial < 30; ++trial, length /= 3) {
      Point next = objective_.at(point.slopes() + length * descent.step, d_);
      if (next.ssr() > point.ssr() - 1e-4 * length * descent.gain + point.noise()) continue;
      const bool beat = point.ssr() - next.ssr() > 1.5 * length * descent.gain + point.noise();
      descent.stretch = !descent.newton && trial == 0 && beat ? 2 * std::max(length, 1.0) : 1;
      const double error = descent.probe.error;
      descent.probe = Probe(std::move(next));
      descent.probe.error = error;
      return true;
    }
    return false;
  }

  void finish(Descent& descent, Status status) {
    Solution& found =
        found_.emplace_back(solution_of(objective_, descent.probe, descent.derivatives));
    found.status = status;
    found.iterations = descent.steps;
  }

  BalancedObjective& objective_;
  Index d_;
  const DescentSettings& settings_;
  std::list<Descent> active_;
  std::vector<Solution> found_;
};

}  // namespace

Solution minimize(BalancedObjective& objective, const std::vector<Vec>& starts, Index d,
                  const DescentSettings& settings) {
  Search search(objective, d, settings);
  if (d == 0) {  // Least squares has one minimum.
    search.descend({Vec::Zero(starts.front().size())});
    return search.best();
  }
  for (Index first = 0; first < count_of(starts); first += kGroup) {
    search.descend(
        {starts.begin() + first, starts.begin() + std::min(first + kGroup, count_of(starts))});
  }
  return search.best();
}

double set_solution(Fit& fit, const CrossProductSource& source, const Solution& solution) {
  const double scale = source.coordinates().scale();
  // The solver's SSR is a difference, which keeps too few digits if the factors leave little.
  const bool known = solution.loadings.size() > 0 && solution.ssr > 1e-3 * solution.trace;
  Projection projection =
      known ? Projection{scale * solution.loadings, {}, scale * scale * solution.ssr}
            : source.project(source.side(), source.coordinates().residual(solution.slopes),
                             solution.vectors, solution.vectors);
  if (source.side() == Side::periods) {
    set_factors(fit, solution.vectors, projection, solution.vectors);
  } else {
    const Mat basis = orthonormalize(projection.loadings);
    projection.loadings = product(solution.vectors, cross(projection.loadings, basis));
    set_factors(fit, basis, projection, basis);
  }
  return projection.ssr;
}

Solution solve_at(BalancedObjective& objective, const Vec& slopes, Index d, double tolerance) {
  Probe probe(objective.at(slopes, d));
  for (int pass = 0; pass < 5000 && !probe.accurate; ++pass) objective.refine({&probe}, tolerance);
  return solution_of(objective, probe, objective.derivatives(probe.point));
}

}  // namespace phtt::core
