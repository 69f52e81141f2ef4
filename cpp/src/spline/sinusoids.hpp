/// Products with cosines and sines of any frequencies, in O(T log T), by a non-uniform fast Fourier
/// transform (Dutt and Rokhlin 1993).
///
/// An ordinary transform gives the products on a fine, even grid of frequencies. A Kaiser-Bessel
/// window interpolates between them, and dividing the series by the window's own transform
/// beforehand makes that exact to rounding error.
#pragma once

#include <vector>

#include "linalg/dense.hpp"

namespace phtt::core {

/// The matrix C with T rows, whose column j is a_j cos(w_j x) for an even j and a_j sin(w_j x) for
/// an odd one. x is the period, counted from the centre (T - 1) / 2.
class Sinusoids {
 public:
  /// The frequencies w lie between 0 and pi, and the a_j are the amplitudes.
  Sinusoids(Index periods, const Vec& frequencies, const Vec& amplitudes);

  /// coefficients = series C, with one series a row.
  void analyse(In series, Out coefficients) const;
  /// coefficients C'.
  Mat synthesise(In coefficients) const;

 private:
  Index length_;               ///< Of the ordinary transform.
  Vec taper_;                  ///< For each period, 1 over the window's transform.
  Eigen::VectorXcd centring_;  ///< For each point of the grid, the shift of time to the centre.
  std::vector<Index> starts_;  ///< For each frequency, the first point in its window,
  Mat windows_;                ///< and a column of weights.
};

}  // namespace phtt::core
