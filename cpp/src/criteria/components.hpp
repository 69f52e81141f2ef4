/// The principal components of the smoothed W, and the sequential test for their number.
#pragma once

#include <algorithm>
#include <cmath>

#include "linalg/eigensolver.hpp"
#include "panel/source.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

/// W in the spline's basis: its T x T Gram matrix, or with fewer units than periods, W itself.
class RotatedResidual {
 public:
  /// `gram`, if given, is source.gram_of(w), which is then not formed again.
  RotatedResidual(const CrossProductSource& source, const Spline& spline, const Combination& w,
                  const Mat* gram = nullptr);

  /// W's sum of squares on each basis vector.
  const Vec& energy() const { return energy_; }

 private:
  friend class SmoothedComponents;
  bool whole_;
  Index units_;
  Mat values_;
  Vec energy_;
};

struct SequentialTest {
  Index dimension = 0;
  std::vector<double> statistics;  ///< For 0, 1, ... factors.
};

/// tr N and tr N^2, for the matrix N through which noise enters the sum of squares that is tested.
struct NoiseMoments {
  double trace = 0;
  double square_trace = 0;

  /// The test's statistic, if that sum is `squares` times the error variance. `share` multiplies
  /// both traces.
  double statistic(double squares, double units, double share) const {
    return (std::max(squares, 0.0) - (units - 1) * share * trace) /
           std::sqrt(2 * units * share * std::max(square_trace, kEpsilon));
  }
};

class SmoothedComponents {
 public:
  /// `residual` must outlive this.
  SmoothedComponents(const RotatedResidual& residual, const Spline& spline, double spar);

  /// The leading eigenvectors of (SW)(SW)', T x count, in the spline's basis.
  Mat vectors(Index count) const;

  /// KSS.C, or KSS.exact. It returns the statistics for at least 0, ..., `shown` factors, and tests
  /// no more than `most`. A sum of squares below `rounding_ss` counts as zero.
  SequentialTest test(bool exact, double level, std::optional<double> sig2_hat, Index shown,
                      Index most, double rounding_ss) const;

 private:
  Mat vectors_for(const Vec& values) const;

  const RotatedResidual& residual_;
  Vec kept_;
  Vec removed_;
  double scale_;  ///< tr (SW)(SW)', by which the solver's matrix is divided.
  Eigensolver solver_;
};

}  // namespace phtt::core
