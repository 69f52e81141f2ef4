/// K's eigenpairs have a closed form. With unit spacing, let g = R^-1 Q' v be the spline's second
/// derivatives. Then K v = r v reads D D g = r (1 + D / 6) g, where D is the second difference and
/// g is zero at the two outermost points of each end. About the centre c = (T - 1) / 2, its even
/// solutions are cos(w x) - a cosh(k x) and its odd ones sin(w x) - a sinh(k x), where
/// -4 sin^2(w / 2) and 4 sinh^2(k / 2) are the two roots s of s^2 = r (1 + s / 6). The ends fix a
/// and w, and v is proportional to D g.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

/// exp(-45) is 3e-20, below rounding, so a term that has decayed this far is set to zero.
constexpr int kNegligibleDecayExponent = 45;

/// An eigenvector of K that is not a straight line. It has length 1, and its entry for the period
/// t steps before the last is
///
///     amplitude cos(phase - frequency t) + end (exp(-rate t) + sign exp(-rate (T - 1 - t))).
struct Wave {
  Wave() = default;
  /// Eigenvector j, counted from 0 by ascending eigenvalue. j is at least 2.
  Wave(Index j, Index periods);

  /// Writes the T entries to v.
  void fill(Eigen::Ref<Vec> v) const;

  double sign = 1;       ///< 1 for an even j, and -1 for an odd one.
  double frequency = 0;  ///< w
  double phase = 0;      ///< w c, less pi / 2 for an odd j.
  double rate = 0;       ///< k
  double amplitude = 0;
  double end = 0;
  double roughness = 0;  ///< The eigenvalue.
};

/// The first two eigenvectors, a constant and a trend, with length 1.
Mat straight_lines(Index periods);

}  // namespace phtt::core
