/// Starting points for a panel with gaps: slopes as on a full one, and factors to go with them.
#pragma once

#include "eup/gapped/gapped_objective.hpp"
#include "support/random.hpp"

namespace phtt::core {

/// The point with `slopes` and, as factors, approximately the `d` leading principal components of W
/// = Y - X b, with zeros in the gaps.
GappedPoint start_from(const GappedObjective& objective, Vec slopes, Index d);

/// `slopes`, and random factors.
GappedPoint random_start(const GappedObjective& objective, Vec slopes, Index d, Random random);

/// The projected start: least squares after projecting out the leading principal components of all
/// variables. `slopes` is the number of slopes.
Vec projected_slopes(const GappedObjective& objective, Index slopes, Index d);

std::vector<GappedPoint> starting_points(const GappedObjective& objective, Index slopes, Index d,
                                         const EupOptions& options);

}  // namespace phtt::core
