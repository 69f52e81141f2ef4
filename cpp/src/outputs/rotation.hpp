/// The varimax rotation of the factors (Kaiser 1958).
#pragma once

#include "phtt/fit.hpp"

namespace phtt::core {

Fit rotate_by_varimax(Fit fit);

/// See detail::align_signs.
Fit with_aligned_signs(Fit fit, const Matrix& reference);

}  // namespace phtt::core
