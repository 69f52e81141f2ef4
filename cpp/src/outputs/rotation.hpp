/// The factors' signs, and their varimax rotation (Kaiser 1958).
#pragma once

#include "linalg/dense.hpp"
#include "phtt/fit.hpp"

namespace phtt::core {

/// The sign of the entry of largest magnitude. Of entries that tie up to rounding, the first
/// counts.
double leading_sign(const Eigen::Ref<const Vec>& column);

Fit rotate_by_varimax(Fit fit);

/// See detail::align_signs.
Fit with_aligned_signs(Fit fit, const Matrix& reference);

}  // namespace phtt::core
