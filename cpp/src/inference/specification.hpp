/// The specification tests.
#pragma once

#include "estimate/estimate.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

/// Bai's (2009) Hausman test of additive against interactive effects.
TestResult compare_by_hausman(const Estimate& first, const Estimate& second,
                              const TestOptions& options);

/// The largest eigenvalue's share, against its distribution under random signs.
TestResult test_for_factors(const Sample& sample, const TestOptions& options);

}  // namespace phtt::core
