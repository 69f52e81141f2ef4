/// Eup on a panel that has gaps or weights.
#pragma once

#include "data/trimmed.hpp"
#include "data/gapped_source.hpp"

namespace phtt::core {

/// Drops what has too few cells, and fits the rest. The options must have been checked. With
/// `only_start`, the descent starts from that fit alone. Leaves the fingerprint unset.
Fit fit_gapped_eup(const Panel& panel, const Model& model, const EupOptions& options,
                   const Fit* only_start = nullptr);

/// The criterion's choice, from a fit for each number of factors up to `d_max`.
Index gapped_dimension(const Trimmed& data, const EupOptions& options, Index d_max);

/// `fit` with the slopes held at `working`, and with the factors and effects that belong to them.
Fit refit_at_slopes(const GappedSource& source, Fit fit, const Vec& working);

}  // namespace phtt::core
