/// Intervals that hold where the usual ones fail, and the checks that go with them.
#pragma once

#include "estimate/fitter.hpp"
#include "phtt/bootstrap.hpp"
#include "phtt/robustness.hpp"

namespace phtt::core {

/// The bootstrap over units. Here and below, `clusters` is as in unit_groups.
Bootstrap bootstrap_units(const Fitter& fitter, const Estimate& estimate,
                          const std::vector<Index>& clusters, const BootstrapOptions& options);

Matrix percentiles_of(const Bootstrap& result, double alpha);

Jackknife two_way_jackknife(const Fitter& fitter, const Estimate& estimate,
                            const std::vector<Index>& clusters, bool ar1);

/// The half-width of each slope's interval.
std::vector<double> jackknife_reach(const Jackknife& result, double alpha);

/// Robust to weak factors (Armstrong, Weidner and Zeleneev).
Debiased debias_slopes(const Estimate& estimate, const DebiasOptions& options);

/// All rows get the errors that `options` ask for. `cov` is the estimate's own, of that type.
ByDimension fits_by_dimension(const Fitter& fitter, const Estimate& own, const Mat& cov,
                              const InferenceOptions& options, Index d_max);

SerialCorrelation residual_correlation(const Estimate& estimate);

struct Prewhitened {
  Estimate estimate;
  double rho = 0;
  Warnings warnings;
};

/// Fits the panel of v_t - rho v_(t-1), which keeps the slopes and a factor structure. rho is moved
/// until the residuals of that fit are uncorrelated.
Prewhitened prewhiten(const Fitter& fitter, const Estimate& original);

}  // namespace phtt::core
