#include "estimators/eup/gapped/quasi_newton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/eup/gapped/step_plan.hpp"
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

/// The squared distance moved that renews the preconditioner within those steps. Its parts for the
/// slopes are kept over any shorter distance.
constexpr double kYoungDrift = 0.5;

/// The squared distance moved that renews it after them.
constexpr double kOldDrift = 0.01;

/// If it holds the exact matrix, it is kept for at least this many steps.
constexpr int kCostlyAge = 10;

/// A long descent keeps it for at least this share of the steps so far.
constexpr double kAgeShare = 0.1;

/// The groups' equations are kept for this many steps for each pass that they cost.
constexpr double kStepsPerGroupPass = 2;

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

/// This many steps count as one iteration, since each achieves less than a Newton step.
constexpr Index kStepsPerIteration = 4;

/// With short spells, the exact Gauss-Newton matrix is worth this many passes each time.
constexpr double kPassesForExactSteps = 8;
/// It is worth this many to confirm that a descent has settled.
constexpr double kPassesToConfirm = 100;

/// A descent cannot win if this many times its fall over the last few steps would not bring it down
/// to within so many error variances of the lowest minimum so far.
constexpr double kHopelessFalls = 40;
constexpr double kCloseVariances = 3;
constexpr Index kRacingSteps = 5;
/// Beside a single slow minimum, a descent may first take this many times as many iterations.
constexpr Index kPatience = 2;

/// Whether the fit has settled is judged by its movement over this many steps.
constexpr Index kSettlingSteps = 20;

/// It has settled if the slopes moved by less than the first share of a standard error, and SSR by
/// less than the second. Many more such windows would still not add up to one standard error.
constexpr double kSettledSlopes = 0.02;
constexpr double kSettledSsr = 0.005;

/// The iteration from which a descent may be given up. That is never while its end could show that
/// more starts are needed.
Index first_racing_iteration(const std::vector<GappedSolution>& known) {
  if (std::count_if(known.begin(), known.end(), has_converged) > 1) return 0;
  if (known.empty() || !has_converged(known.front()) || is_quick(known.front()))
    return std::numeric_limits<Index>::max();
  return kPatience * known.front().iterations + 1;
}

/// L-BFGS with a line search.
class QuasiNewtonDescent {
 public:
  QuasiNewtonDescent(const GappedObjective& objective, GappedPoint start,
                     const GappedSettings& settings, SharedGroups groups)
      : objective_(objective), settings_(settings), point_(std::move(start)) {
    objective_.evaluate(point_, evaluation_, workspace_);
    take_groups(std::move(groups));
    renew_preconditioner();
  }

  std::optional<GappedSolution> run(const std::vector<GappedSolution>& known) {
    const Index cells = objective_.source().model().cells;
    const Index first_race = first_racing_iteration(known);
    for (double earlier = HUGE_VAL;; ++steps_) {
      const Index iterations = (steps_ + kStepsPerIteration - 1) / kStepsPerIteration;
      report("iterations", iterations, settings_.max_iteration);
      plan_step();
      const double ssr = evaluation_.ssr;
      if (std::any_of(known.begin(), known.end(), [&](const GappedSolution& found) {
            return ssr >= found.ssr - noise() && is_at(found, point_.slopes, ssr, gain_, cells);
          })) {
        return std::nullopt;
      }
      if (iterations >= first_race && steps_ % kRacingSteps == 0 &&
          ssr - kHopelessFalls * (std::exchange(earlier, ssr) - ssr) >
              known.front().ssr * (1 + kCloseVariances / real(cells))) {
        return std::nullopt;
      }
      const std::optional<Status> status =
          steps_ % kSettlingSteps == 0 && has_settled() && has_extreme_leverage() &&
                  !try_exact_steps()
              ? Status::converged
              : advance(steps_ / kStepsPerIteration >= settings_.max_iteration);
      if (!status) continue;
      const Minimum minimum{point_.slopes, ssr, *status, iterations};
      return GappedSolution{
          minimum, point_.columns, point_.levels, evaluation_.rows, preconditioner_.information(),
          groups_};
    }
  }

 private:
  /// |W|^2 = |Y - X b|^2, which has this form because the working variables are orthonormal.
  double trace() const { return 1 + point_.slopes.squaredNorm(); }
  /// The rounding error of the sum of squares.
  double noise() const {
    return kGappedRoundingErrors * kEpsilon * std::sqrt(evaluation_.ssr * trace());
  }

  void take_groups(SharedGroups given) {
    groups_ = given ? std::move(given) : groups_at(objective_, evaluation_);
    if (!groups_) return;
    const double cost = GroupEquations::cost(objective_.source().cells(), evaluation_.rows.cols());
    groups_due_ = real(steps_) + kStepsPerGroupPass * cost;
  }
  bool are_groups_due() const { return real(steps_) > groups_due_; }

  void renew_preconditioner() {
    if (are_groups_due()) take_groups(nullptr);
    const double usual = objective_.source().cells().has_short_spells() ? kPassesForExactSteps : 0;
    preconditioner_ = Preconditioner(objective_, point_, evaluation_,
                                     confirming_ ? kPassesToConfirm : usual, groups_);
    slopes_anchor_ = anchor_ = point_;
    age_ = 0;
  }

  void follow_drift() {
    if (preconditioner_.is_exact() || are_groups_due() ||
        drift_from(slopes_anchor_) > kYoungDrift) {
      renew_preconditioner();
      return;
    }
    preconditioner_.renew_columns(objective_, point_, evaluation_);
    anchor_ = point_;
    age_ = 0;
  }

  /// Makes the factors orthonormal again. That is the same fit, unless a loading has grown so large
  /// that rounding then loses it. If so, the point stays.
  void restart() {
    next_ = objective_.principal(point_, evaluation_.rows);
    objective_.evaluate(next_, at_next_, workspace_);
    if (at_next_.ssr <= (1 + kSameSsrShare) * evaluation_.ssr + noise()) take_next();
    secants_.clear();
    renew_preconditioner();
  }

  void take_next() {
    std::swap(point_, next_);
    std::swap(evaluation_, at_next_);
  }

  /// Sets the step, and the fall in SSR that it predicts.
  void plan_step() {
    secants_.plan(preconditioner_, evaluation_.gradient, step_);
    gain_ = inner(step_, evaluation_.gradient);
    idle_steps_ = gain_ < least_gain_ / 2 || gain_ > noise() ? 0 : idle_steps_ + 1;
    if (idle_steps_ == 0) least_gain_ = gain_;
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

  /// Beside huge loadings the usual preconditioner is too stiff, and a descent may only seem to
  /// have settled. Changes to the exact one, and returns true, unless that has been tried or is too
  /// costly.
  bool try_exact_steps() {
    if (preconditioner_.is_exact() || confirming_) return false;
    confirming_ = true;
    secants_.clear();
    renew_preconditioner();
    plan_step();
    return preconditioner_.is_exact();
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
      if (std::exchange(failed_, true)) return confirming_ ? Status::converged : Status::stalled;
      restart();
      return std::nullopt;
    }
    failed_ = false;
    Mat skew = gram(evaluation_.design.matrix);
    skew.diagonal().array() -= 1;
    if (skew.norm() > kMostNonOrthogonality) {
      restart();
    } else if (has_drifted()) {
      follow_drift();
    } else {
      ++age_;
    }
    return std::nullopt;
  }

  /// Whether the point is too far from where the preconditioner was made.
  bool has_drifted() const {
    if (preconditioner_.is_exact() && age_ < kCostlyAge) return false;
    if (real(age_ + 1) < kAgeShare * real(steps_)) return false;
    return drift_from(anchor_) > (age_ < kYoungAge ? kYoungDrift : kOldDrift);
  }

  double drift_from(const GappedPoint& other) const {
    return (point_.columns - other.columns).squaredNorm() +
           (point_.slopes - other.slopes).squaredNorm() / trace();
  }

  /// Looks for a length that meets Wolfe's conditions.
  bool search_line() {
    const double longest = std::sqrt(trace() + real(point_.columns.cols())) / step_.norm();
    double length = std::min(1.0, longest);
    bool shortened = false;
    for (int trial = 0; trial < kMostLineTrials; ++trial) {
      next_ = point_;
      objective_.move(next_, step_, length);
      objective_.evaluate(next_, at_next_, workspace_);
      const double fall = evaluation_.ssr - at_next_.ssr;
      if (!(fall >= kGappedArmijo * length * gain_ - noise())) {
        // The minimum of the parabola through both values and the slope.
        const double share = length * gain_ / (2 * length * gain_ - fall);
        length *= share > kShortestCut ? std::min(share, kLongestCut) : kShortestCut;
        shortened = true;
        continue;
      }
      change_ = evaluation_.gradient - at_next_.gradient;
      const double relative_curvature = inner(change_, step_) / gain_;
      if (relative_curvature < kWolfeCurvature && !shortened && length < longest) {
        length = std::min(kStepGrowth * length, longest);
        continue;
      }
      if (relative_curvature > kLeastSecantCurvature) secants_.add(step_, length, change_);
      take_next();
      return true;
    }
    return false;
  }

  const GappedObjective& objective_;
  const GappedSettings& settings_;
  GappedPoint point_;
  Evaluation evaluation_;
  SharedGroups groups_;
  double groups_due_ = HUGE_VAL;  ///< The step after which they are formed again.
  Preconditioner preconditioner_;
  GappedPoint anchor_;         ///< The point at which the preconditioner was computed.
  Index age_ = 0;              ///< The number of steps since then.
  GappedPoint slopes_anchor_;  ///< The same for its parts that concern the slopes.
  Index steps_ = 0;
  bool confirming_ = false;  ///< Whether it has seemed to settle, and now takes exact steps.
  Secants secants_;
  Vec step_;
  double gain_ = 0;  ///< The fall in SSR that the step predicts.
  double least_gain_ = 0;
  Index idle_steps_ = 0;
  bool failed_ = false;
  Vec marked_slopes_ = point_.slopes;
  double marked_ssr_ = std::numeric_limits<double>::infinity();

  // Memory that each step uses again.
  GappedObjective::Workspace workspace_;
  GappedPoint next_;
  Evaluation at_next_;
  Vec change_;
};

}  // namespace

bool is_at(const GappedSolution& found, const Vec& slopes, double ssr, double gain, Index cells) {
  const double radius =
      kSameMinimum * ssr / real(cells) + kLeastJoinRadius * (1 + slopes.squaredNorm());
  const double ssr_radius = std::max(radius, kSameSsrShare * ssr);
  if (!(gain <= ssr_radius && std::abs(ssr - found.ssr) <= 2 * ssr_radius)) return false;
  const Vec gap = (slopes - found.slopes).head(found.information.rows());
  return inner(gap, product(found.information, gap)) <= 2 * radius;
}

std::optional<GappedSolution> descend(const GappedObjective& objective, const GappedPoint& start,
                                      const GappedSettings& settings,
                                      const std::vector<GappedSolution>& known) {
  // Most descents end where the best so far did, so its groups' equations suit them.
  return QuasiNewtonDescent(objective, start, settings,
                            known.empty() ? nullptr : known.front().groups)
      .run(known);
}

}  // namespace phtt::core
