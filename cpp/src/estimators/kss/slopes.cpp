#include "estimators/kss/slopes.hpp"

#include <cmath>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/coordinates.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// Rounding error could keep the alternation from meeting a tighter tolerance.
constexpr double kTightestGcvTolerance = 1e-12;

}  // namespace

Mat weighted_products(const Mat& spectrum, const Vec& weights) {
  const auto variables = static_cast<Index>(std::lround(std::sqrt(real(spectrum.cols()))));
  return as_columns(cross(spectrum, weights), variables);
}

Vec least_squares(const Mat& products) {
  const Index p = products.rows() - 1;
  return product(floored_inverse(products.bottomRightCorner(p, p), kKssInverseFloor),
                 products.col(0).tail(p));
}

Vec rough_weights(const Spline& spline, double spar) {
  const Vec removed = spline.removed(spar);
  return removed / removed.maxCoeff();
}

GcvChoice alternate_gcv(const Spline& spline, const Mat& spectrum, double tolerance) {
  constexpr Index kMostSteps = 500;  // Ends an alternation that does not converge.
  // Light smoothing first: its slopes are the least biased by the units' trends.
  GcvChoice choice{1 / spline.roughness().maxCoeff()};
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
