/// The first step of KSS: slopes and smoothing parameter, from the variables' spectrum. Row j of
/// the spectrum holds the variables' cross products on the spline's basis vector j.
#pragma once

#include <cmath>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/coordinates.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

/// The floor when cross products are inverted. It only prevents a division by zero.
constexpr double kKssInverseFloor = 1e-100;

/// The matrix of <A Z_a, Z_b> over variables a and b, where A = V diag(weights) V' and V is the
/// spline's basis. It is the weighted sum of the spectrum's rows.
inline Mat weighted_products(const Mat& spectrum, const Vec& weights) {
  const auto variables = static_cast<Index>(std::lround(std::sqrt(real(spectrum.cols()))));
  return as_columns(cross(spectrum, weights), variables);
}

/// The inverse of the regressors' part of `products`.
inline Mat bread_from(const Mat& products) {
  const Index p = products.rows() - 1;
  return floored_inverse(products.bottomRightCorner(p, p), kKssInverseFloor);
}

/// The working slopes that minimise <A W, W>, given `products` for A.
inline Vec least_squares(const Mat& products) {
  return product(bread_from(products), products.col(0).tail(products.rows() - 1));
}

/// The eigenvalues of I - S over the largest. That scale moves neither slopes nor covariance.
inline Vec rough_weights(const Spline& spline, double spar) {
  const Vec removed = spline.removed(spar);
  return removed / removed.maxCoeff();
}

/// Rounding error could keep the search for spar from meeting a tighter tolerance.
constexpr double kTightestGcvTolerance = 1e-12;

struct GcvChoice {
  double spar = 0;
  Index iterations = 0;
  bool converged = false;
};

/// Alternates between the slopes and the minimiser of GCV.
inline GcvChoice alternate_gcv(const Spline& spline, const Mat& spectrum, double tolerance) {
  constexpr Index kMostSteps = 500;  // Ends an alternation that does not converge.
  // Light smoothing first: its slopes are the least biased by the units' trends.
  GcvChoice choice{spline.grid().light};
  while (!choice.converged && choice.iterations < kMostSteps) {
    report("iterations", choice.iterations++, kMostSteps);
    const Vec weights = residual_weights(
        least_squares(weighted_products(spectrum, rough_weights(spline, choice.spar))));
    const Vec energy = product(spectrum, as_columns(outer(weights, weights), 1)).cwiseMax(0);
    const double spar = gcv_spar(spline, energy);
    // Convergence is judged on I - S: where GCV is flat, spar can move far with little effect on S.
    const double change = (rough_weights(spline, spar) - rough_weights(spline, choice.spar)).norm();
    choice.converged =
        choice.iterations > 1 && change <= std::max(tolerance, kTightestGcvTolerance);
    choice.spar = spar;
  }
  return choice;
}

}  // namespace phtt::core
