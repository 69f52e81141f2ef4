#pragma once

#include "panel/sample.hpp"

namespace phtt::core {

/// Eup on a full panel without weights. The options must have been checked. With `only_start`, the
/// descent starts from those parameters alone.
Fit fit_eup(const Sample& sample, const EupOptions& options, Index d_max,
            const std::vector<double>* only_start = nullptr);

}  // namespace phtt::core
