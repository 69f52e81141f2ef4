/// The steps of inference that are the same with and without gaps: undoing an earlier bias
/// correction, making the new one, and forming the covariance A^-1 H A^-1.
#pragma once

#include <functional>

#include "panel/coordinates.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

/// The sums over all cells that inference needs, in working coordinates.
struct SandwichTerms {
  Mat information;  ///< A = <Z_p, Z_q>; then the constant's row, if that is not a regressor.
  Mat meat;         ///< H
  Vec bias;         ///< The slopes move by A^-1 times this. Zero if nothing is corrected.
};

class Sandwich {
 public:
  /// Estimates a fit's factors and effects again, holding the given working slopes fixed.
  using Refit = std::function<Fit(Fit, const Vec&)>;

  /// Undoes any bias correction of `fit`. `coordinates` must outlive this.
  Sandwich(Fit fit, const Coordinates& coordinates, Refit refit);

  /// The least squares fit, and its working slopes, with the constant's if that is a regressor.
  const Fit& fit() const { return fit_; }
  const Vec& slopes() const { return slopes_; }

  /// The corrected fit, with its covariance. Throws if that has a negative variance.
  Fit finish(SandwichTerms terms, const InferenceOptions& options) const;

 private:
  const Coordinates& coordinates_;
  Refit refit_;
  Vec slopes_;
  Fit fit_;
};

/// Notes in the fit how its covariance was computed.
void record_settings(Fit& fit, const InferenceOptions& options);

}  // namespace phtt::core
