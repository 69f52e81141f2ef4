/// The test for factors: the largest eigenvalue's share, against its distribution under random
/// signs.
#pragma once

#include "panel/sample.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

TestResult test_for_factors(const Sample& sample, const TestOptions& options);

}  // namespace phtt::core
