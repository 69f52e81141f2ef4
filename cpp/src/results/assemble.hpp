/// From a solver's answer to a Fit.
#pragma once

#include "data/source.hpp"

namespace phtt::core {

/// A fit that holds only the settings.
Fit blank_fit(Estimator estimator, const Model& model, const FitOptions& options, Index d_max);

/// Sets the parameters, and the statistics that follow from the SSR. Needs `fit.factor_dim`.
void set_statistics(Fit& fit, const Model& model, const PanelSummary& summary, const Vec& params,
                    double ssr);

/// Sets those and the covariance under iid errors, of a first estimate. `inverse` is the
/// covariance of `working` for errors of variance 1.
void set_estimates(Fit& fit, const Model& model, const PanelSummary& summary,
                   const Coordinates& coordinates, const Vec& working, const Mat& inverse,
                   double ssr);

/// Whether a sum of squared residuals is zero but for rounding.
inline bool is_exact(double ssr, const PanelSummary& summary, const Coordinates& coordinates) {
  return ssr <= std::max(1e-18 * summary.total_ss, coordinates.rounding_ss());
}

void set_covariance(Fit& fit, const Mat& covariance);

/// The effects on `side` that the summary's means give to W, the variables times `weights`.
Vec effects_of_means(const Model& model, const PanelSummary& summary, Side side, const Vec& weights);

/// Sets the additive effects of a full panel from its means. Needs `fit.params`.
void set_effects(Fit& fit, const Model& model, const PanelSummary& summary);

/// The sign of the entry of largest magnitude. Of entries that tie up to rounding, the first
/// counts.
double leading_sign(const Eigen::Ref<const Vec>& column);

/// Scales and signs the factors, and sets them, the loadings and the shares. `basis` (T x d) is
/// orthonormal, `projection` holds the units' loadings on it, and W' `weights` gave those.
void set_factors(Fit& fit, const Mat& basis, const Projection& projection, const Mat& weights);

}  // namespace phtt::core
