/// The steps of inference that are the same with and without gaps: undoing an earlier bias
/// correction, making the new one, and forming the covariance A^-1 H A^-1.
#pragma once

#include <functional>
#include <optional>

#include "estimate/estimate.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

/// The sums over all cells that inference needs, in working coordinates.
struct SandwichTerms {
  Mat information;  ///< A = <Z_p, Z_q>; then the constant's row, if that is not a regressor.
  Mat meat;         ///< H
  Vec bias;         ///< The slopes move by A^-1 times this. Zero if nothing is corrected.
};

struct Inference {
  Mat cov;
  /// Set if making or undoing a bias correction has moved the estimate.
  std::optional<Estimate> moved;
  Warnings warnings;
};

class Sandwich {
 public:
  /// Finds an estimate's factors and effects again, holding the given working slopes fixed.
  using Refit = std::function<Estimate(Estimate, const Vec&)>;

  /// Undoes any bias correction of `given`. It and `coordinates` must outlive this.
  Sandwich(const Estimate& given, const Coordinates& coordinates, Refit refit);

  /// The least squares estimate and its working slopes, with the constant's if that is one.
  const Estimate& estimate() const { return undone_ ? *undone_ : given_; }
  const Vec& slopes() const { return slopes_; }

  /// Throws if the covariance has a negative variance.
  Inference finish(SandwichTerms terms, ErrorType type, Warnings warnings) const;

 private:
  const Estimate& given_;
  const Coordinates& coordinates_;
  Refit refit_;
  Vec slopes_;
  std::optional<Estimate> undone_;
};

}  // namespace phtt::core
