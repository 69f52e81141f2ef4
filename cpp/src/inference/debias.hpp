/// Slopes and intervals that are robust to weak factors (Armstrong, Weidner and Zeleneev).
#pragma once

#include "estimate/estimate.hpp"
#include "phtt/robustness.hpp"

namespace phtt::core {

Debiased debias_slopes(const Estimate& estimate, const DebiasOptions& options);

}  // namespace phtt::core
