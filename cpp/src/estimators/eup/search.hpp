/// What the Eup solvers for full panels and for panels with gaps share: option checks, starting
/// slopes, and the report of a minimum with its warnings.
#pragma once

#include "estimate/estimate.hpp"
namespace phtt::core {

/// Where a descent ended, in working coordinates.
struct Minimum {
  Vec slopes;
  double ssr = 0;
  Status status = Status::converged;
  Index iterations = 0;
  Index minima = 1;
};

/// Working slopes that are this far from pooled OLS, and still moving away, count as diverging.
constexpr double kRunaway = 1e3;

/// Two descents have the same minimum if their slopes differ by less than a tenth of a standard
/// error. This is the square of that tenth.
constexpr double kSameMinimum = 0.01;

/// The iteration limit of the joint-intercept fit that checks a fit to demeaned data.
constexpr Index kJointCheckSteps = 25;

void check_options(const Model& model, const EupOptions& options);

/// Whether the intercept is estimated jointly with the factors, as the slope of a constant.
inline bool uses_joint_intercept(const Model& model, const EupOptions& options) {
  return (options.joint_intercept == true && !model.additive()) || model.needs_joint_intercept();
}
/// Whether a fit to demeaned data is to be checked against one with a joint intercept.
bool checks_joint_intercept(const Model& model, const EupOptions& options);

/// The least-squares slopes from `products`, the variables' inner products after a projection.
Vec projected_start(const Mat& products, Index slopes);

/// The starting slopes, in order: `projected`, pooled OLS, zero, the caller's start_beta, then
/// random ones. All are in working coordinates and have the size of `projected`.
std::vector<Vec> starting_slopes(const Coordinates& coordinates, Index regressors,
                                 const Vec& projected, const EupOptions& options);

/// `slopes` with a zero appended as the constant's coefficient.
Vec with_zero_constant(const Vec& slopes);

/// An Eup estimate that holds only the model and the settings.
Estimate blank_eup_estimate(const Model& model, const EupOptions& options, Index d_max);

/// Sets the parameters and the solver's report, with their warnings. Throws if `information` shows
/// that the factors absorb a regressor.
void set_minimum(Estimate& estimate, const PanelSummary& summary, const Coordinates& coordinates,
                 const Minimum& minimum, const Mat& information, double ssr);

/// Warns if `joint` fits better than the estimate's `demeaned`, and moves a slope by over one s.e.
void compare_with_joint(Estimate& estimate, const Coordinates& coordinates, const Minimum& demeaned,
                        const Minimum& joint);

/// Warns if finding the factors at bias-corrected slopes ended with another status than converged.
void note_refit(Estimate& estimate, Status status);

/// The options that fit the same model again, with the same number of factors.
EupOptions options_of(const Estimate& estimate);

/// The least share of its variation that any combination of regressors keeps in an easy problem. In
/// public panels the fixed starts missed only below 0.02.
constexpr double kEasyShare = 0.1;

/// Whether SSR may well have minima that the fixed starts miss. That happens if the regressors are
/// themselves close to a factor structure, so that the factors can take over a regressor's part.
/// `left` holds the working regressors' inner products after some factors are projected out.
bool is_hard(const Mat& left);

/// The combination of regressors that makes it so, with length 1, if there is just one.
std::optional<Vec> weak_direction(const Mat& left);

/// Starts along the line through `best` in that `direction`.
std::vector<Vec> starts_along(const Vec& best, const Vec& direction);

/// The same for the weak direction of `information`, or else of `projected`. None if either has
/// several, as a line may then miss other minima.
std::vector<Vec> scanning_starts(const Vec& best, const Mat& projected, const Mat& information);

/// Whether the panel is so small that a hard problem always gets all its starts.
bool has_cheap_starts(const Model& model);

/// The number of starts, in all, for a hard problem.
Index starts_when_hard(const Model& model);

}  // namespace phtt::core
