/// The test for factors: the largest eigenvalue's share, against its distribution under random
/// signs.
#pragma once

#include "phtt/inference.hpp"

namespace phtt::core {

TestResult test_for_factors(const Panel& panel, const Fit& fit, const TestOptions& options);

}  // namespace phtt::core
