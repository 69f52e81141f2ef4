/// The splines of units that have their own cells and weights, one unit a row.
///
/// Unit i's spar is multiplied by u_i = sum w^2 / sum w. So scaling all its weights changes how
/// much the unit counts, but not how far it is smoothed.
#pragma once

#include "spline/filter.hpp"

namespace phtt::core {

/// Below this spar, S is the identity to the last digit, and products of I - S could underflow.
inline constexpr double kLightestFilter = 1e-60;

class SeriesWeights {
 public:
  SeriesWeights() = default;
  /// `weights` is 0 in the gaps, and has a column for each of the knots.
  SeriesWeights(Vec knots, In weights);

  /// u_i
  const Vec& sizes() const { return sizes_; }
  /// 1 / w, and 0 in the gaps.
  const Mat& noise() const { return noise_; }

  void set_filter(SplineFilter& filter, double spar) const;

  /// For each series v of `values` less the series `less`, a row with the weighted sum of squares
  /// of (I - S) v, tr(I - S) and tr (I - S)^2. `rest` gets (I - S) v.
  Mat roughness(const SplineFilter& filter, In values, In less, Mat& rest) const;

 private:
  Vec knots_;
  Vec sizes_;
  Mat noise_;
  Mat weights_;  ///< Empty if all are 0 or 1, and so equal the noise.
};

/// r_it = w_it / u_i, which is how far filling keeps a cell's own value.
Mat relative_weights(In weights, const Vec& sizes);

/// Each series' precision c_i, from its row of `roughness`. Its own error variance is drawn towards
/// the `pooled` one, which has the precision 1.
Vec own_precisions(In roughness, double pooled);

}  // namespace phtt::core
