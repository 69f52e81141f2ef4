/// Eup on a full panel without weights.
#pragma once

#include "estimate/estimate.hpp"
#include "panel/source.hpp"

namespace phtt::core {

/// The options must have been checked. With `only_start`, the descent starts from that estimate's
/// slopes alone.
Estimate fit_balanced_eup(const CrossProductSource& source, const EupOptions& options, Index d_max,
                          const Estimate* only_start = nullptr);

/// Holds the slopes at `working`, and finds the factors and effects again.
Estimate refit_at_slopes(const CrossProductSource& source, Estimate estimate, const Vec& working);

}  // namespace phtt::core
