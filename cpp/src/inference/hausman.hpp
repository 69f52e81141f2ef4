/// Bai's (2009) Hausman test of additive against interactive effects.
#pragma once

#include "phtt/inference.hpp"

namespace phtt::core {

TestResult compare_by_hausman(const Fit& first, const Fit& second, const TestOptions& options);

}  // namespace phtt::core
