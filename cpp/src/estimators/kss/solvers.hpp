/// The two solvers of KSS, and the steps that they share.
#pragma once

#include "estimate/estimate.hpp"
#include "estimators/kss/slopes.hpp"

namespace phtt::core {

/// On a full panel, in the spline's eigenbasis.
Estimate fit_balanced_kss(const CrossProductSource& source, const Spline& spline,
                          const KssOptions& options, Index d_max);
/// On any panel in memory, with a spline for each unit. Every unit and period must have a cell.
Estimate fit_gapped_kss(const SamplePtr& kept, const Vec& knots, const KssOptions& options);

/// The parameters alone, at a given spar. Without one they are OLS's, as for a fit without factors.
Vec balanced_kss_params(const CrossProductSource& source, const Spline& spline,
                        std::optional<double> spar);
Vec gapped_kss_params(const Sample& kept, const Vec& knots, std::optional<double> spar);

inline Estimate blank_kss_estimate(const Model& model, const KssOptions& options, Index d_max) {
  Estimate estimate = blank_estimate(Estimator::kss, model, options, d_max);
  estimate.settings.criterion = options.dim_criterion;
  estimate.settings.level = options.level;
  return estimate;
}

/// Throws if there is an absorbed regressor.
void refuse_absorbed(const Model& model, std::optional<Index> absorbed);

/// The default spar for GCV's choice. The estimate records how the search went.
double default_spar(Estimate& estimate, const GcvChoice& choice);

}  // namespace phtt::core
