/// Eup on a panel that has gaps or weights.
#pragma once

#include "estimate/estimate.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

/// Drops the units and periods that have too few cells, and fits the rest. The options must have
/// been checked. With `only_start`, of whose kept cells `whole` must be a part, the descent starts
/// from that estimate alone.
Estimate fit_gapped_eup(const SamplePtr& whole, const EupOptions& options,
                        const Estimate* only_start = nullptr);

/// Holds the slopes at `working`, and finds the factors and effects again.
Estimate refit_at_slopes(const GappedSource& source, Estimate estimate, const Vec& working);

}  // namespace phtt::core
