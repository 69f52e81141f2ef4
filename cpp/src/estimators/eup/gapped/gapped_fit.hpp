/// Eup on a panel that has gaps or weights.
#pragma once

#include "panel/gapped/gapped_source.hpp"
#include "panel/sample.hpp"

namespace phtt::core {

/// Drops the units and periods that have too few cells, and fits the rest. The options must have
/// been checked. With `only_start`, the descent starts from that fit alone, and no shrunk fit is
/// added. Leaves the fingerprint unset.
Fit fit_gapped_eup(const Panel& panel, const Model& model, const EupOptions& options,
                   const Fit* only_start = nullptr);

/// Holds the slopes at `working`, and estimates the factors and effects of `fit` again.
Fit refit_at_slopes(const GappedSource& source, Fit fit, const Vec& working);

}  // namespace phtt::core
