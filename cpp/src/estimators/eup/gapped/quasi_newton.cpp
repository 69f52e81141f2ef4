#include "estimators/eup/gapped/quasi_newton.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "imputation/imputation.hpp"

namespace phtt::core {
namespace {

/// Each residual comes from a regression, so allow for this many rounding errors in it.
constexpr int kGappedRoundingErrors = 50;

/// Lets descents join in an exact fit, where standard errors are zero. It is a share of |W|^2.
constexpr double kLeastJoinRadius = 1e-20;

/// In a large panel, minima whose SSR differs by less than this share count as one.
constexpr double kSameSsrShare = 5e-7;

/// A predicted fall below this share of |W|^2 is the square of a rounding error.
constexpr double kZeroGain = 1e-30;

/// A predicted fall below SSR's rounding error has converged if this many steps do not halve it.
constexpr int kMostIdleSteps = 40;

/// Distant slopes diverge only if SSR is flat: the predicted fall is below this share of it.
constexpr double kGappedRunawayGain = 1e-4;

/// A failed line search has converged if it predicted a fall of this many rounding errors or less.
constexpr int kGappedNoiseMargin = 100;

/// The descent restarts once |F'F - I| exceeds this, so that regressions stay well conditioned.
constexpr double kMostNonOrthogonality = 0.5;

/// A preconditioner is costly, so for this many steps only a large move renews it.
constexpr int kYoungAge = 4;

/// The squared distance moved that renews the preconditioner within those steps.
constexpr double kYoungDrift = 0.5;

/// The squared distance moved that renews it after them.
constexpr double kOldDrift = 0.01;

/// With short spells it may hold the exact matrix, and is kept for at least this many steps.
constexpr int kCostlyAge = 5;

/// The line search fails after this many trials, enough to shorten a step by 1e-9 or more.
constexpr int kMostLineTrials = 30;

/// Wolfe's first condition, as usual: SSR must fall by this share of the predicted fall.
constexpr double kGappedArmijo = 1e-4;

/// A failed step keeps at least this share of its length, in case the parabola fits badly.
constexpr double kShortestCut = 0.1;

/// A failed step keeps at most this share of its length, so that the search makes progress.
constexpr double kLongestCut = 0.5;

/// Wolfe's second condition, as usual: the slope along the step must flatten by this share.
constexpr double kWolfeCurvature = 0.1;

/// A step that fails the second condition is lengthened by this factor.
constexpr int kStepGrowth = 4;

/// A step with less curvature is not remembered, so that the L-BFGS matrix stays positive definite.
constexpr double kLeastSecantCurvature = 1e-3;

/// An SSR below this, where that of pooled OLS is 1, is an exact fit up to rounding.
constexpr double kExactFitSsr = 1e-24;

/// This many steps count as one iteration, since each achieves less than a Newton step.
constexpr Index kStepsPerIteration = 4;

/// The number of past steps from which L-BFGS estimates the curvature.
constexpr std::size_t kRememberedSteps = 30;

/// Whether the fit has settled is judged by its movement over this many steps.
constexpr Index kSettlingSteps = 20;

/// It has settled if the slopes moved by less than the first share of a standard error, and SSR by
/// less than the second. Many more such windows would still not add up to one standard error.
constexpr double kSettledSlopes = 0.02;
constexpr double kSettledSsr = 0.005;

/// L-BFGS (Nocedal and Wright 2006, section 7.2). The preconditioner is its first inverse Hessian.
class QuasiNewtonDescent {
 public:
  QuasiNewtonDescent(const GappedObjective& objective, GappedPoint start,
                     const GappedSettings& settings)
      : objective_(objective), settings_(settings), point_(std::move(start)) {
    refresh();
  }

  /// Descends to a minimum. Returns nothing if it converges to one that is already `known`.
  std::optional<GappedSolution> run(const std::vector<GappedSolution>& known) {
    for (Index steps = 0;; ++steps) {
      const Index iterations = (steps + kStepsPerIteration - 1) / kStepsPerIteration;
      report("iterations", iterations, settings_.max_iteration);
      plan_step();
      if (std::any_of(known.begin(), known.end(),
                      [&](const auto& found) { return joins(found); })) {
        return std::nullopt;
      }
      const std::optional<Status> status =
          steps % kSettlingSteps == 0 && has_settled() && has_extreme_leverage()
              ? Status::converged
              : advance(steps / kStepsPerIteration >= settings_.max_iteration);
      if (!status) continue;
      const Minimum minimum{point_.slopes, evaluation_.ssr, *status, iterations};
      return GappedSolution{minimum, point_.columns, evaluation_.rows};
    }
  }

 private:
  struct Secant {
    Vec step;
    Vec change;  ///< Of the gradient.
    double curvature;
    double share = 0;  ///< Workspace of plan_step.
  };

  /// |W|^2 = |Y - X b|^2, which has this form because the working variables are orthonormal.
  double trace() const { return 1 + point_.slopes.squaredNorm(); }
  /// The rounding error of the sum of squares.
  double noise() const {
    return kGappedRoundingErrors * kEpsilon * std::sqrt(evaluation_.ssr * trace());
  }

  void refresh() {
    evaluation_ = objective_.evaluate(point_, &preconditioner_);
    anchor_ = point_;
    age_ = 0;
  }

  void restart() {
    point_ = objective_.principal(point_, evaluation_.rows);
    secants_.clear();
    refresh();
  }

  /// The two-loop recursion of L-BFGS, which gives the step and the fall in SSR that it predicts.
  void plan_step() {
    Vec rest = evaluation_.gradient;
    const kernels::Table& loops = kernel();
    const Index size = rest.size();
    for (auto secant = secants_.rbegin(); secant != secants_.rend(); ++secant) {
      secant->share = loops.dot(secant->step.data(), rest.data(), size) / secant->curvature;
      loops.add_multiple(rest.data(), -secant->share, secant->change.data(), size);
    }
    step_ = preconditioner_(rest);
    for (const Secant& secant : secants_) {
      const double share = loops.dot(secant.change.data(), step_.data(), size) / secant.curvature;
      loops.add_multiple(step_.data(), secant.share - share, secant.step.data(), size);
    }
    gain_ = step_.dot(evaluation_.gradient);
    idle_steps_ = gain_ < least_gain_ / 2 || gain_ > noise() ? 0 : idle_steps_ + 1;
    if (idle_steps_ == 0) least_gain_ = gain_;
  }

  /// Whether the slopes and SSR are within about a tenth of a standard error of those of `found`.
  bool joins(const GappedSolution& found) const {
    const double radius = kSameMinimum * evaluation_.ssr / real(objective_.source().model().cells) +
                          kLeastJoinRadius * trace();
    const double ssr_radius = std::max(radius, kSameSsrShare * evaluation_.ssr);
    const Vec gap = point_.slopes - found.slopes;
    return gain_ <= ssr_radius && evaluation_.ssr >= found.ssr - noise() &&
           evaluation_.ssr <= found.ssr + 2 * ssr_radius &&
           gap.dot(product(preconditioner_.information(), gap).col(0)) <= 2 * radius;
  }

  /// Compares the point with the one at the last call. SSR has the standard error s2 sqrt(2 df).
  bool has_settled() {
    const Vec move = point_.slopes - std::exchange(marked_slopes_, point_.slopes);
    const double fall = std::exchange(marked_ssr_, evaluation_.ssr) - evaluation_.ssr;
    const double df = real(
        std::max<Index>(1, objective_.source().model().df_resid(objective_.dimension(point_))));
    const double variance = evaluation_.ssr / df;
    const Mat& information = preconditioner_.information();  // Empty if the slopes are held fixed.
    const double distance =
        information.size() > 0 ? move.dot(product(information, move).col(0)) : 0;
    return settings_.may_settle && fall <= kSettledSsr * variance * std::sqrt(2 * df) &&
           distance <= kSettledSlopes * kSettledSlopes * variance;
  }

  /// If so, SSR may fall for ever as a loading grows, and there may be no minimum to reach.
  bool has_extreme_leverage() const {
    const Index d = objective_.dimension(point_);
    return leverage_of(objective_.source(), point_.columns.leftCols(d),
                       evaluation_.rows.leftCols(d))
               .unpinned > 0;
  }

  /// Takes a step and returns nothing, or returns the status with which the descent ends.
  std::optional<Status> advance(bool at_limit) {
    // The last test accepts a predicted fall that is too small to measure and no longer shrinks.
    if (gain_ <= settings_.tolerance * settings_.tolerance * evaluation_.ssr ||
        gain_ <= kZeroGain * trace() || idle_steps_ > kMostIdleSteps) {
      return Status::converged;
    }
    if (point_.slopes.norm() > kRunaway && gain_ < kGappedRunawayGain * evaluation_.ssr &&
        point_.slopes.norm() > anchor_.slopes.norm()) {
      return Status::diverged;
    }
    if (at_limit) return Status::iteration_limit;
    if (!search_line()) {
      if (gain_ <= kGappedNoiseMargin * noise()) return Status::converged;
      if (std::exchange(failed_, true)) return Status::stalled;
      restart();
      return std::nullopt;
    }
    failed_ = false;
    const Mat design = objective_.design(point_).matrix;
    if ((gram(design) - Mat::Identity(design.cols(), design.cols())).norm() > kMostNonOrthogonality)
      restart();
    return std::nullopt;
  }

  /// Whether `next` is too far from where the preconditioner was made.
  bool has_drifted(const GappedPoint& next) const {
    const double drift = (next.columns - anchor_.columns).squaredNorm() +
                         (next.slopes - anchor_.slopes).squaredNorm() / trace();
    if (preconditioner_is_costly_ && age_ < kCostlyAge) return false;
    return drift > (age_ < kYoungAge ? kYoungDrift : kOldDrift);
  }

  /// Looks for a length that meets Wolfe's conditions.
  bool search_line() {
    const double longest = std::sqrt(trace() + real(point_.columns.cols())) / step_.norm();
    double length = std::min(1.0, longest);
    bool shortened = false;
    for (int trial = 0; trial < kMostLineTrials; ++trial) {
      GappedPoint next = objective_.moved(point_, length * step_);
      const bool refreshed = has_drifted(next);
      Preconditioner fresh;
      Evaluation at_next = objective_.evaluate(next, refreshed ? &fresh : nullptr);
      const double fall = evaluation_.ssr - at_next.ssr;
      if (!(fall >= kGappedArmijo * length * gain_ - noise())) {
        // The minimum of the parabola through both values and the slope.
        const double share = length * gain_ / (2 * length * gain_ - fall);
        length *= share > kShortestCut ? std::min(share, kLongestCut) : kShortestCut;
        shortened = true;
        continue;
      }
      const Vec change = evaluation_.gradient - at_next.gradient;
      const double relative_curvature = change.dot(step_) / gain_;
      if (relative_curvature < kWolfeCurvature && !shortened && length < longest) {
        length = std::min(kStepGrowth * length, longest);
        continue;
      }
      if (relative_curvature > kLeastSecantCurvature)
        secants_.push_back({length * step_, change, length * relative_curvature * gain_});
      if (secants_.size() > kRememberedSteps) secants_.pop_front();
      point_ = std::move(next);
      evaluation_ = std::move(at_next);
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
  const GappedSettings& settings_;
  GappedPoint point_;
  Evaluation evaluation_;
  Preconditioner preconditioner_;
  GappedPoint anchor_;  ///< The point at which the preconditioner was computed.
  Index age_ = 0;       ///< The number of steps since then.
  std::deque<Secant> secants_;
  Vec step_;
  double gain_ = 0;  ///< The fall in SSR that the step predicts.
  double least_gain_ = 0;
  Index idle_steps_ = 0;
  bool failed_ = false;
  bool preconditioner_is_costly_ = objective_.source().cells().has_short_spells();
  Vec marked_slopes_ = point_.slopes;
  double marked_ssr_ = std::numeric_limits<double>::infinity();
};

}  // namespace

GappedSolution minimize(const GappedObjective& objective, const std::vector<GappedPoint>& starts,
                        const GappedSettings& settings, const MoreStarts& more) {
  std::vector<GappedSolution> found;
  const auto lower = [](const GappedSolution& a, const GappedSolution& b) { return a.ssr < b.ssr; };
  const auto descend_from = [&](const std::vector<GappedPoint>& points) {
    for (const GappedPoint& start : points) {
      if (!found.empty() && found.front().ssr <= kExactFitSsr) break;  // Nothing can be lower.
      auto solution = QuasiNewtonDescent(objective, start, settings).run(found);
      if (!solution) continue;
      found.push_back(*std::move(solution));
      std::stable_sort(found.begin(), found.end(), lower);
      for (std::size_t k = 1; k < found.size(); ++k) found[k].rows = Mat();
    }
    const auto converged =
        std::count_if(found.begin(), found.end(),
                      [](const GappedSolution& each) { return each.status == Status::converged; });
    found.front().minima = std::max<Index>(1, converged);
    found.front().ends = count_of(found);
  };
  descend_from(starts);
  if (more) descend_from(more(found.front()));
  return std::move(found.front());
}

}  // namespace phtt::core
