/// Leave-one-unit-out cross-validation of KSS. A unit is left out by subtracting its part of the
/// cross products, so no pass over the data is repeated.
#pragma once

#include "panel/source.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

class LeftOutVectors;

class CrossValidation {
 public:
  /// All arguments must outlive this, and the source must hold the data.
  CrossValidation(const CrossProductSource& source, const Spline& spline, const Mat& spectrum,
                  Index d);

  /// The sum over units of |M_F (Y_i - X_i beta)|^2, with F and beta fitted without unit i.
  double score(double spar) const;

  /// The spar up to `largest` that has the lowest score.
  double best_spar(double largest) const;

 private:
  struct Score {
    double value = 0;
    double error = 0;
  };
  /// The score, from factors whose error is within `tolerance`.
  Score score_within(double spar, double tolerance) const;

  /// The orthonormal factors without `unit`, in the spline's basis. `unit_residual` is its W.
  Mat factors_without(Index unit, const Vec& weights, const Vec& unit_residual, const Vec& kept,
                      const LeftOutVectors& left_out) const;

  const CrossProductSource& source_;
  const Spline& spline_;
  const Mat& spectrum_;
  Index d_;
  bool by_periods_;  ///< Whether the eigenproblem is T x T rather than n x n.
  Mat rotated_;      ///< The working variables in the spline's basis, one unit a row.
  Mat moments_;      ///< Their cross products, if by_periods_.
};

}  // namespace phtt::core
