/// Smoothing splines on any knots, with gaps and weights, in O(T) for each series.
///
/// A cubic smoothing spline is the best prediction of a curve whose slope is a random walk (Wahba
/// 1978; Wecker and Ansley 1983). So a Kalman filter fits it. The usual banded equations have a
/// condition number that grows as T^4, and the filter avoids them.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

/// The splines of some series, one a row. A series with the weights w has the smoothing matrix S,
/// and A = diag(w) (I - S) is symmetric.
class SplineFilter {
 public:
  /// The weights are 0 in the gaps. Each series has its own spar.
  void set(const Vec& knots, In weights, const Vec& spars);

  /// The innovations of the values, after the series `less` is subtracted from each. Empty values
  /// count as zeros. A filter of one row takes any number of series.
  void innovate(In values, In less, Out out) const;
  /// v' A v sums the squared innovations of v times these.
  auto precisions() const { return gains_.rightCols(steps_.size()); }
  /// Turns the innovations of v into A v.
  void to_residuals(Out innovations) const;

  /// Each series' tr AN and tr (AN)^2, for N = diag(noise). If that is 1 / w, these are
  /// tr(I - S) and tr (I - S)^2.
  Mat traces(In noise) const;

 private:
  kernels::Source gains() const {
    return {gains_.data(), gains_.rows(), gains_.rows() > 1 ? 1 : 0};
  }

  Vec steps_;
  Mat gains_;
};

/// The smoothing matrix S of series that have every knot, and no weights.
class Smoother {
 public:
  Smoother(Vec knots, double spar);

  /// Smooths each row. The values should not be far below 1 in size.
  void smooth_rows(Out series, Mat& scratch) const;
  /// S columns
  Mat times(In columns) const;

  struct Traces {
    double squares = 0;        ///< tr S^2
    double fourth_powers = 0;  ///< tr S^4
    double weighted = 0;       ///< tr S diag(weights) S
  };
  Traces traces(const Vec& weights) const;

 private:
  Vec knots_;
  double spar_;
  SplineFilter filter_;
  Vec ripple_;
};

}  // namespace phtt::core
