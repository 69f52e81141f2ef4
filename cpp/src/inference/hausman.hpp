/// Bai's (2009) Hausman test of additive against interactive effects.
#pragma once

#include "estimate/estimate.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

TestResult compare_by_hausman(const Estimate& first, const Estimate& second,
                              const TestOptions& options);

}  // namespace phtt::core
