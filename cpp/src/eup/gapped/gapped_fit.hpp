/// Eup on a panel that has gaps or weights.
#pragma once

#include "data/trimmed.hpp"

namespace phtt::core {

/// Drops what has too few cells, and fits the rest. The options must have been checked. With
/// `only_start`, the descent starts from that fit alone. Leaves the fingerprint unset.
Fit fit_gapped_eup(const Panel& panel, const Model& model, const EupOptions& options,
                   const Fit* only_start = nullptr);

/// The criterion's choice, from a fit for each number of factors up to `d_max`.
Index gapped_dimension(const Trimmed& data, const EupOptions& options, Index d_max);

}  // namespace phtt::core
