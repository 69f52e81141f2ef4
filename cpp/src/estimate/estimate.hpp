/// Builds a Fit from a solver's solution: estimates, statistics, effects and factors.
#pragma once

#include "panel/source.hpp"

namespace phtt::core {

/// A fit that holds only the settings.
Fit blank_fit(Estimator estimator, const Model& model, const FitOptions& options, Index d_max);

/// Sets the parameters, and the statistics that follow from the SSR. Needs `fit.factor_dim`.
void set_statistics(Fit& fit, const Model& model, const PanelSummary& summary, const Vec& params,
                    double ssr);

/// Calls set_statistics, then sets the covariance under iid errors and records the estimate as the
/// uncorrected one. `inverse` is the covariance of `working` for errors of variance 1.
void set_estimates(Fit& fit, const Model& model, const PanelSummary& summary,
                   const Coordinates& coordinates, const Vec& working, const Mat& inverse,
                   double ssr);

/// Whether a sum of squared residuals is zero but for rounding.
inline bool is_exact(double ssr, const PanelSummary& summary, const Coordinates& coordinates) {
  // Residuals below 1e-9 of the outcome's variation are within the solvers' own error.
  constexpr double kExactFitShare = 1e-18;
  return ssr <= std::max(kExactFitShare * summary.total_ss, coordinates.rounding_ss());
}

void set_covariance(Fit& fit, const Mat& covariance);

/// The additive effects on `side`: the unit or period means of W = sum_a weights_a V_a over the
/// variables V_a, less the grand mean if there is an intercept. Empty if the model has none.
Vec effects_of_means(const Model& model, const PanelSummary& summary, Side side,
                     const Vec& weights);

/// Sets the additive effects of a full panel from its means. Needs `fit.params`.
void set_effects(Fit& fit, const Model& model, const PanelSummary& summary);

/// The sign of the entry of largest magnitude. Of entries that tie up to rounding, the first
/// counts.
double leading_sign(const Eigen::Ref<const Vec>& column);

/// Normalises the factors' scales and signs, and sets the factors, loadings and variance shares.
/// `basis` (T x d) is orthonormal, and `projection` holds the loadings on it, W' * weights.
void set_factors(Fit& fit, const Mat& basis, const Projection& projection, const Mat& weights);

}  // namespace phtt::core
