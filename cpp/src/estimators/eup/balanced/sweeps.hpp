/// The quick way to the minimum of a large panel whose factors are strong.
///
/// One sweep multiplies each variable by the current factors and loadings.
/// That gives a Gauss-Newton step for the slopes and a power step for the factors, which gain two
/// or three digits. The sweeps give up at any sign of another minimum, and the full search takes
/// over.
#pragma once

#include "estimators/eup/balanced/newton.hpp"

namespace phtt::core {

/// About how long the sweeps of one fit take, in multiply-adds at the speed of a large product.
double sweeps_work(const Sample& sample, Index d);

/// Whether the source has data that sweeps can read, with rounding errors far below `tolerance`.
bool can_sweep(const CrossProductSource& source, Index d, double tolerance);

struct SweepStart {
  Vec slopes;
  Mat vectors;  ///< They span the d factors on the source's side, at least roughly.
};

/// Least squares after projecting out a few principal components of all variables, in a sample of
/// the rows. `slopes` is the number of slopes, which may count the constant's.
SweepStart projected_sweep_start(const CrossProductSource& source, Index slopes, Index d);

/// The minimum with d factors, or nothing if there may be a lower one or the sweeps gain too
/// slowly.
std::optional<Solution> sweep_to_minimum(const CrossProductSource& source, const SweepStart& start,
                                         Index d, const DescentSettings& settings);

}  // namespace phtt::core
