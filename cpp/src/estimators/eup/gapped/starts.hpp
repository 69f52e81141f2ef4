/// Starting points for a panel with gaps: slopes as on a full one, and factors to go with them.
#pragma once

#include "estimators/eup/gapped/gapped_objective.hpp"
#include "support/random.hpp"

namespace phtt::core {

/// The factors are about the d leading principal components of Y - X b, with zeros in the gaps.
GappedPoint start_from(const GappedObjective& objective, Vec slopes, Index d);

struct ProjectedStart {
  Vec slopes;
  Mat gram;  ///< The regressors' inner products after the projection.
  Index components = 0;
};

/// Least squares after projecting out the leading principal components of all variables, of which
/// there are at least `d`. `slopes` is the number of slopes.
ProjectedStart projected_slopes(const GappedObjective& objective, Index slopes, Index d);

/// The fixed starts, and random ones up to options.starts.
std::vector<GappedPoint> starting_points(const GappedObjective& objective, const Vec& projected,
                                         Index d, const EupOptions& options);

/// `count` more starts, of three kinds in turn: random factors at the `best` slopes, random slopes
/// with their principal components, and both at random.
std::vector<GappedPoint> further_points(const GappedObjective& objective, const Vec& best, Index d,
                                        const EupOptions& options, Index count);

}  // namespace phtt::core
