/// Slopes and intervals that are robust to weak factors (Armstrong, Weidner and Zeleneev).
#pragma once

#include "phtt/robustness.hpp"

namespace phtt::core {

Debiased debias_slopes(const Panel& panel, const Fit& fit, const DebiasOptions& options);

}  // namespace phtt::core
