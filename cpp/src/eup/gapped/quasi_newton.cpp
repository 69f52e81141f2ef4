#include "eup/gapped/quasi_newton.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// A step costs one pass, and does a part of what a Newton step does on a full panel.
constexpr Index kStepsPerIteration = 4;
constexpr std::size_t kMemory = 30;

/// L-BFGS (Nocedal and Wright 2006, section 7.2), with the preconditioner as its first matrix.
class Descent {
 public:
  Descent(const GappedObjective& objective, GappedPoint start, double tolerance)
      : objective_(objective), tolerance_(tolerance), point_(std::move(start)) {
    refresh();
  }

  /// Gives nothing if it joins one of the minima that are `known`.
  std::optional<GappedSolution> run(Index max_iteration, const std::vector<GappedSolution>& known) {
    for (Index steps = 0;; ++steps) {
      const Index iterations = (steps + kStepsPerIteration - 1) / kStepsPerIteration;
      report("iterations", iterations, max_iteration);
      plan();
      if (std::any_of(known.begin(), known.end(),
                      [&](const auto& found) { return joins(found); })) {
        return std::nullopt;
      }
      const std::optional<Status> status = advance(steps / kStepsPerIteration >= max_iteration);
      if (!status) continue;
      GappedSolution solution;
      solution.slopes = point_.slopes;
      solution.ssr = at_.ssr;
      solution.status = *status;
      solution.iterations = iterations;
      solution.columns = point_.columns;
      solution.rows = at_.rows;
      return solution;
    }
  }

 private:
  struct Secant {
    Vec step;
    Vec change;  ///< Of the gradient.
    double curvature;
  };

  double trace() const { return 1 + point_.slopes.squaredNorm(); }
  /// The rounding error of the sum of squares.
  double noise() const { return 50 * kEpsilon * std::sqrt(at_.ssr * trace()); }

  void refresh() {
    at_ = objective_.evaluate(point_, &preconditioner_);
    anchor_ = point_;
    age_ = 0;
  }

  void restart() {
    point_ = objective_.principal(point_, at_.rows);
    secants_.clear();
    refresh();
  }

  void plan() {
    Vec rest = at_.gradient;
    std::vector<double> shares;
    for (auto secant = secants_.rbegin(); secant != secants_.rend(); ++secant) {
      shares.push_back(secant->step.dot(rest) / secant->curvature);
      rest -= shares.back() * secant->change;
    }
    step_ = preconditioner_(rest);
    for (const Secant& secant : secants_) {
      step_ += (shares.back() - secant.change.dot(step_) / secant.curvature) * secant.step;
      shares.pop_back();
    }
    gain_ = step_.dot(at_.gradient);
    idle_steps_ = gain_ < least_gain_ / 2 || gain_ > noise() ? 0 : idle_steps_ + 1;
    if (idle_steps_ == 0) least_gain_ = gain_;
  }

  /// Whether this is within a tenth of a standard error of `found`, in the slopes and the rest.
  bool joins(const GappedSolution& found) const {
    const double radius =
        kSameMinimum * at_.ssr / real(objective_.source().model().cells) + 1e-20 * trace();
    const Vec gap = point_.slopes - found.slopes;
    return gain_ <= radius && at_.ssr >= found.ssr - noise() && at_.ssr <= found.ssr + 2 * radius &&
           gap.dot(product(preconditioner_.information(), gap).col(0)) <= 2 * radius;
  }

  /// Takes a step, or says why the descent ends.
  std::optional<Status> advance(bool at_limit) {
    // The last test: the gain is too small to measure, and has stopped shrinking.
    if (gain_ <= tolerance_ * tolerance_ * at_.ssr || gain_ <= 1e-30 * trace() ||
        idle_steps_ > 40) {
      return Status::converged;
    }
    if (point_.slopes.norm() > kRunaway && gain_ < 1e-4 * at_.ssr &&
        point_.slopes.norm() > anchor_.slopes.norm()) {
      return Status::diverged;
    }
    if (at_limit) return Status::iteration_limit;
    if (!search_line()) {
      if (gain_ <= 100 * noise()) return Status::converged;
      if (std::exchange(failed_, true)) return Status::stalled;
      restart();
      return std::nullopt;
    }
    failed_ = false;
    const Mat design = objective_.design(point_).matrix();
    if ((gram(design) - Mat::Identity(design.cols(), design.cols())).norm() > 0.5) restart();
    return std::nullopt;
  }

  /// Whether `next` is too far from where the preconditioner was made.
  bool has_drifted(const GappedPoint& next) const {
    const double drift = (next.columns - anchor_.columns).squaredNorm() +
                         (next.slopes - anchor_.slopes).squaredNorm() / trace();
    return drift > (age_ < 4 ? 0.5 : 0.01);
  }

  /// Looks for a length that meets Wolfe's conditions.
  bool search_line() {
    const double longest = std::sqrt(trace() + real(point_.columns.cols())) / step_.norm();
    double length = std::min(1.0, longest);
    bool shortened = false;
    for (int trial = 0; trial < 30; ++trial) {
      GappedPoint next = objective_.moved(point_, length * step_);
      const bool refreshed = has_drifted(next);
      Preconditioner fresh;
      Evaluation there = objective_.evaluate(next, refreshed ? &fresh : nullptr);
      const double fall = at_.ssr - there.ssr;
      if (!(fall >= 1e-4 * length * gain_ - noise())) {
        // The minimum of the parabola through both values and the slope.
        const double share = length * gain_ / (2 * length * gain_ - fall);
        length *= share > 0.1 ? std::min(share, 0.5) : 0.1;
        shortened = true;
        continue;
      }
      const Vec change = at_.gradient - there.gradient;
      const double bend = change.dot(step_) / gain_;
      if (bend < 0.1 && !shortened && length < longest) {
        length = std::min(4 * length, longest);
        continue;
      }
      if (bend > 1e-3) secants_.push_back({length * step_, change, length * bend * gain_});
      if (secants_.size() > kMemory) secants_.pop_front();
      point_ = std::move(next);
      at_ = std::move(there);
      age_ = refreshed ? 0 : age_ + 1;
      if (refreshed) {
        preconditioner_ = std::move(fresh);
        anchor_ = point_;
      }
      return true;
    }
    return false;
  }

  const GappedObjective& objective_;
  double tolerance_;
  GappedPoint point_;
  Evaluation at_;
  Preconditioner preconditioner_;
  GappedPoint anchor_;  ///< Where that was made, and how many steps ago.
  Index age_ = 0;
  std::deque<Secant> secants_;
  Vec step_;
  double gain_ = 0;  ///< The fall in SSR that the step predicts.
  double least_gain_ = 0;
  Index idle_steps_ = 0;
  bool failed_ = false;
};

}  // namespace

GappedSolution minimize(const GappedObjective& objective, const std::vector<GappedPoint>& starts,
                        double tolerance, Index max_iteration) {
  std::vector<GappedSolution> found;
  const auto lower = [](const GappedSolution& a, const GappedSolution& b) { return a.ssr < b.ssr; };
  for (const GappedPoint& start : starts) {
    auto solution = Descent(objective, start, tolerance).run(max_iteration, found);
    if (!solution) continue;
    found.push_back(*std::move(solution));
    std::sort(found.begin(), found.end(), lower);
    for (std::size_t k = 1; k < found.size(); ++k) found[k].rows = Mat();
    if (found.front().ssr <= 1e-24) break;  // Nothing is lower than an exact fit.
  }
  const auto converged = std::count_if(found.begin(), found.end(), [](const GappedSolution& each) {
    return each.status == Status::converged;
  });
  found.front().minima = std::max<Index>(1, converged);
  found.front().ends = count_of(found);
  return std::move(found.front());
}

}  // namespace phtt::core
