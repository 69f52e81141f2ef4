/// What the solvers for full and for gapped panels share: starts, outcomes and their warnings.
#pragma once

#include "data/coordinates.hpp"

namespace phtt::core {

/// Where a descent ended, in working coordinates.
struct Minimum {
  Vec slopes;
  double ssr = 0;
  Status status = Status::converged;
  Index iterations = 0;
  Index minima = 1;
};

/// A slope this far from OLS, and moving away, is taken to run off to infinity.
constexpr double kRunaway = 1e3;

/// Descents that aim within a tenth of a standard error of each other have the same minimum.
constexpr double kSameMinimum = 0.01;

/// The bound on the steps of the joint fit that checks a subtracted mean.
constexpr Index kJointCheckSteps = 25;

void check_options(const Model& model, const EupOptions& options);

/// Whether the constant is a regressor, and whether a joint fit is tried beside the demeaned one.
bool uses_joint_intercept(const Model& model, const EupOptions& options);
bool checks_joint_intercept(const Model& model, const EupOptions& options);

/// Least squares on `products`: the variables' inner products after a projection.
Vec projected_start(const Mat& products, Index slopes);

/// `projected`, pooled OLS, zero, the caller's start, then random ones. All have its size.
std::vector<Vec> starting_slopes(const Coordinates& coordinates, Index regressors,
                                 const Vec& projected, const EupOptions& options);

/// `slopes` with a zero for the constant.
Vec with_zero_constant(const Vec& slopes);

/// An Eup fit that holds only the settings.
Fit blank_eup_fit(const Model& model, const EupOptions& options, Index d_max);

/// Sets the estimates and the solver's report, with their warnings. Throws if `information` shows
/// that the factors absorb a regressor.
void set_minimum(Fit& fit, const Model& model, const PanelSummary& summary, const Coordinates& coordinates,
                 const Minimum& minimum, const Mat& information, double ssr);

/// Warns if `joint` fits better than `demeaned`, which gave `fit`, and moves a slope.
void compare_with_joint(Fit& fit, const Model& model, const Coordinates& coordinates,
                        const Minimum& demeaned, const Minimum& joint);

}  // namespace phtt::core
