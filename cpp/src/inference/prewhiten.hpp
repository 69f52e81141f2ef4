/// Serial correlation in the residuals, and the transformation that removes it.
#pragma once

#include "estimate/fitter.hpp"
#include "phtt/robustness.hpp"

namespace phtt::core {

/// The estimate must have its data.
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
