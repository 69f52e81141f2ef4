/// Whether a panel's values can be used.
#pragma once

#include <string>

#include "panel/model.hpp"

namespace phtt::core {

/// Beyond these, a covariance (a squared ratio of two variables) could overflow.
constexpr double kLargest = 1e70;
constexpr double kSmallest = 1e-70;

/// Checks a variable cell by cell, after its sums were NaN or out of range. Throws for unusable
/// values, and returns whether any is NaN.
bool check_each_cell(const Panel& panel, const MatrixView& view, const std::string& name);

void require_nonnegative(const Panel& panel);

}  // namespace phtt::core
