#pragma once

#include "panel/sample.hpp"

namespace phtt::core {

/// Eup on a full panel without weights. The options must have been checked.
Fit fit_eup(const Sample& sample, const EupOptions& options, Index d_max);

}  // namespace phtt::core
