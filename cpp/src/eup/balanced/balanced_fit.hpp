#pragma once

#include "data/balanced_source.hpp"

namespace phtt::core {

/// Eup on a full panel without weights. The options must have been checked. With `only_start`, the
/// descent starts from that fit's slopes alone.
Fit fit_balanced_eup(const CrossProductSource& source, const EupOptions& options, Index d_max,
            const Fit* only_start = nullptr);

}  // namespace phtt::core
