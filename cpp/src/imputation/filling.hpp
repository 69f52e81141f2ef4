/// Fills the gaps of any units as a KSS fit filled those of its own.
#pragma once

#include "estimate/estimate.hpp"
#include "imputation/series.hpp"
#include "spline/series_weights.hpp"

namespace phtt::core {

/// Z = m + r (w - m), where m is the unit's posterior mean. Each unit is a column of `w` and of
/// `weights`, which are both 0 in the gaps. The estimate must have a filling.
inline Mat filled_paths(const Estimate& estimate, const Mat& w, const Mat& weights) {
  const Filling& filling = estimate.filling.value();
  const UnitPrior& prior = filling.prior;
  const Mat by_unit = transposed(weights);
  const SeriesWeights series(estimate.knots(), by_unit);
  SplineFilter filter;
  series.set_filter(filter, estimate.spar.value());
  Mat scaled;
  const Vec precisions = own_precisions(
      series.roughness(filter, transposed(w), filling.theta, scaled), filling.variance);
  scaled = by_unit;
  scale_rows(scaled, precisions);
  const Mat expected = posterior_paths(prior, w, transposed(scaled));
  return expected +
         transposed(relative_weights(by_unit, series.sizes())).cwiseProduct(w - expected);
}

}  // namespace phtt::core
