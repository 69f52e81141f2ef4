/// The first step of KSS: slopes and smoothing parameter, from the variables' spectrum. Row j of
/// the spectrum holds the variables' cross products on the spline's basis vector j.
#pragma once

#include "spline/spline.hpp"

namespace phtt::core {

/// The floor when cross products are inverted. It only prevents a division by zero.
constexpr double kKssInverseFloor = 1e-100;

/// The matrix of <A Z_a, Z_b> over variables a and b, where A = V diag(weights) V' and V is the
/// spline's basis. It is the weighted sum of the spectrum's rows.
Mat weighted_products(const Mat& spectrum, const Vec& weights);

/// The working slopes that minimise <A W, W>, given `products` for A.
Vec least_squares(const Mat& products);

/// The eigenvalues of I - S divided by the largest. The slopes and their covariance do not depend
/// on this scale.
Vec rough_weights(const Spline& spline, double spar);

struct GcvChoice {
  double spar = 0;
  Index iterations = 0;
  bool converged = false;
};

/// Alternates between the slopes and the minimiser of GCV.
GcvChoice alternate_gcv(const Spline& spline, const Mat& spectrum, double tolerance);

}  // namespace phtt::core
