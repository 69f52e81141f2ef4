/// Products with the spline's basis V of a long panel, in O(T log T) for each series.
///
/// Each wave is a sinusoid plus terms that decay from the two ends. The sinusoids go through a
/// Fourier transform. The end terms of wave j are negligible after about 14 T / j periods, so they
/// are few enough to be multiplied out.
#pragma once

#include <vector>

#include "spline/sinusoids.hpp"
#include "spline/wave.hpp"

namespace phtt::core {

class FastBasis {
 public:
  /// `waves` are the basis vectors 2 to T - 1.
  explicit FastBasis(std::vector<Wave> waves);

  /// coefficients = series V, with one series a row.
  void rotate(In series, Out coefficients) const;
  /// coefficients V'.
  Mat unrotate(In coefficients) const;

 private:
  /// Calls use(first, terms) for batches of the even waves (parity 0) or the odd ones (1), from
  /// column `first` of V. Each wave has a row of `terms`, end exp(-rate t) for t = 0, 1, ...
  template <class Use>
  void for_end_terms(Index parity, const Use& use) const;

  std::vector<Wave> waves_;
  Mat lines_;
  Sinusoids sinusoids_;
};

}  // namespace phtt::core
