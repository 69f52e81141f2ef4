/// Checks that a fit is whole, and that it belongs to the data that comes with it.
#pragma once

#include "panel/summary.hpp"
#include "phtt/moments.hpp"

namespace phtt::core {

/// Throws unless `estimator` made the fit.
void require_estimator(const Fit& fit, Estimator estimator, const char* what);

/// The model that `fit` was made with, on `panel`. Throws if they do not belong together.
Model fitted_model(const Panel& panel, const Fit& fit);
Model fitted_model(const Moments& moments, const Fit& fit);

/// As `summarize`, and throws unless this is the panel that `fit` was made from.
PanelSummary summarize_fitted(const Panel& panel, const Model& model, const Fit& fit);

/// Throws for a fit to moments, which has no loadings.
void require_loadings(const Fit& fit, const char* what);

/// The smoothing parameter of a KSS fit.
double spar_of(const Fit& fit);

/// The data as the fit used it: without the regressors that it dropped.
Panel fitted_part(const Panel& panel, const Fit& fit);
Moments fitted_part(const Moments& moments, const Fit& fit);

/// As fitted_part. Throws unless `panel` holds the values that the fit was made from.
Panel unchanged_part(const Panel& panel, const Fit& fit);

}  // namespace phtt::core
