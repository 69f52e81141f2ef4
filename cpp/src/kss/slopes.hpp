/// The first step of KSS: slopes and smoothing parameter, from the variables' spectrum alone.
#pragma once

#include "spline/spline.hpp"

namespace phtt::core {

/// The sum of the spectrum's rows, weighted: <A Z_a, Z_b> for the A with those eigenvalues.
Mat weighted_products(const Mat& spectrum, const Vec& weights);

/// The working slopes that minimise <A W, W>, given `products` for A.
Vec least_squares(const Mat& products);

/// The eigenvalues of I - S over their largest. The slopes and their covariance ignore the scale.
Vec rough_weights(const Spline& spline, double spar);

struct GcvChoice {
  double spar = 0;
  Index iterations = 0;
  bool converged = false;
};

/// Alternates between the slopes and the minimiser of GCV.
GcvChoice alternate_gcv(const Spline& spline, const Mat& spectrum, double tolerance);

}  // namespace phtt::core
