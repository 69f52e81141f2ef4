/// Eup on a full panel without weights.
#pragma once

#include "panel/source.hpp"

namespace phtt::core {

/// Eup on a full panel without weights. The options must have been checked. With `only_start`, the
/// descent starts from that fit's slopes alone.
Fit fit_balanced_eup(const CrossProductSource& source, const EupOptions& options, Index d_max,
                     const Fit* only_start = nullptr);

/// Holds the slopes at `working`, and estimates the factors and effects of `fit` again.
Fit refit_at_slopes(const CrossProductSource& source, Fit fit, const Vec& working);

}  // namespace phtt::core
