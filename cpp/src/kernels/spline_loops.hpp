/// The Kalman filter that fits a cubic smoothing spline, for a packet of series at a time.
///
/// Each row is a series. Its state is the spline's level and slope, and steps[t] is the time from
/// column t - 1 to column t. The gains of T columns stand in three blocks side by side: the gain of
/// the level, that of the slope, and the precision of the innovation. All three are 0 in a gap.
/// `state` is workspace with a row for each series.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// Added to a divisor that may be 0, in which case the numerator is 0 too.
constexpr double kNoInformation = 1e-300;

inline void clear_state(double* state, Index count) { memset(state, 0, sizeof(double) * count); }

/// The gains of one column. If `down` is 0, all rows share those of the first.
class ColumnGains {
 public:
  ColumnGains(Source gains, Index t, Index cols)
      : first_(gains.data + t * gains.across), block_(cols * gains.across), down_(gains.down) {}

  template <class Rows>
  PHTT_INLINE Packet at(Index kind, Index i, Rows rows) const {
    return down_ == 0 ? broadcast(first_[kind * block_]) : rows.load(first_ + kind * block_ + i);
  }

 private:
  const double* first_;
  Index block_;
  Index down_;
};

/// The weights are 0 in the gaps. A series' softness is 1 / spar.
///
/// What the past says of the state is written as mass (level - lag slope)^2 + spread slope^2. That
/// starts from no information at all, and no step subtracts, so it is accurate for any T and spar.
/// `state` needs 3 columns.
inline void spline_gains(Source weights, const double* steps, const double* softness, Target gains,
                         double* state) {
  const Index rows = gains.rows;
  const Index cols = gains.cols / 3;
  clear_state(state, 3 * rows);
  for (Index t = 0; t < cols; ++t) {
    const double h = steps[t];
    for_packets(rows, [=](Index i, auto part) {
      const Packet drift = h * part.load(softness + i);
      const Packet middle = part.load(state + rows + i) + h / 2;
      // The drift divides the spread by `a`, and the mass by b / a.
      const Packet a = 1 + drift * part.load(state + 2 * rows + i);
      const Packet b = a + part.load(state + i) * drift * (a * (h * h / 12) + middle * middle);
      const Packet per_both = 1 / (a * b);
      const Packet spread = part.load(state + 2 * rows + i) * (b * per_both);
      const Packet mass = part.load(state + i) * (a * (a * per_both));
      const Packet lag = h / 2 + middle * (b * per_both);

      const Packet weight = part.load(weights.data + i + t * weights.across);
      const Packet per_mass = 1 / (mass + weight + kNoInformation);
      const Packet new_lag = mass * per_mass * lag;
      const Packet new_spread = spread + weight * lag * new_lag;
      const Packet per_spread = 1 / (new_spread + kNoInformation);
      const Packet of_slope = weight * new_lag * per_spread;
      double* const out = gains.data + i + t * gains.across;
      part.store(out, weight * per_mass + of_slope * new_lag);
      part.store(out + cols * gains.across, of_slope);
      part.store(out + 2 * cols * gains.across, weight * (mass * per_mass) * (spread * per_spread));
      part.store(state + i, mass + weight);
      part.store(state + rows + i, new_lag);
      part.store(state + 2 * rows + i, new_spread);
    });
  }
}

/// The errors in predicting each value from those before it, after the series `less` is subtracted
/// from every row. Null values are all 0. `out` may be the values. `state` needs 2 columns.
inline void spline_innovations(Source gains, const double* steps, Source values, const double* less,
                               Target out, double* state) {
  clear_state(state, 2 * out.rows);
  for (Index t = 0; t < out.cols; ++t) {
    const ColumnGains gain(gains, t, out.cols);
    for_packets(out.rows, [=, h = steps[t], common = less[t]](Index i, auto part) {
      const Packet value =
          values.data != nullptr ? part.load(values.data + i + t * values.across) : Packet{};
      const Packet slope = part.load(state + out.rows + i);
      const Packet level = part.load(state + i) + h * slope;
      const Packet innovation = value - common - level;
      part.store(state + i, level + gain.at(0, i, part) * innovation);
      part.store(state + out.rows + i, slope + gain.at(1, i, part) * innovation);
      part.store(out.data + i + t * out.across, innovation);
    });
  }
}

/// Turns innovations into the spline's residuals times the weights. It weighs them by their
/// precisions, and applies the transpose of the loop above. `state` needs 2 columns.
inline void spline_residuals(Source gains, const double* steps, Target values, double* state) {
  clear_state(state, 2 * values.rows);
  for (Index t = values.cols - 1; t >= 0; --t) {
    const ColumnGains gain(gains, t, values.cols);
    for_packets(values.rows, [=, h = steps[t]](Index i, auto part) {
      double* const value = values.data + i + t * values.across;
      const Packet of_level = part.load(state + i);
      const Packet of_slope = part.load(state + values.rows + i);
      const Packet residual = gain.at(2, i, part) * part.load(value) +
                              gain.at(1, i, part) * of_slope + gain.at(0, i, part) * of_level;
      part.store(state + i, of_level - residual);
      part.store(state + values.rows + i, of_slope + h * (of_level - residual));
      part.store(value, residual);
    });
  }
}

/// A symmetric 2 x 2 matrix about the state's level and slope, in three columns of the workspace.
struct StateMatrix {
  /// Reads it, and moves it on by the time h.
  template <class Rows>
  PHTT_INLINE StateMatrix(const double* from, Index across, Rows rows, double h)
      : slopes(rows.load(from + 2 * across)),
        mixed(rows.load(from + across) + h * slopes),
        levels(rows.load(from) + h * (rows.load(from + across) + mixed)) {}

  /// Writes it as it is after an update with the gains k, plus scale v v'.
  template <class Rows>
  PHTT_INLINE void update(double* to, Index across, Rows rows, const Packet (&k)[2], Packet scale,
                          const Packet (&v)[2]) const {
    const Packet rest = mixed - k[1] * levels;
    rows.store(to, (1 - k[0]) * (1 - k[0]) * levels + scale * v[0] * v[0]);
    rows.store(to + across, (1 - k[0]) * rest + scale * v[1] * v[0]);
    rows.store(to + 2 * across, slopes - k[1] * (mixed + rest) + scale * v[1] * v[1]);
  }

  Packet slopes;
  Packet mixed;
  Packet levels;
};

/// With A the matrix that the last two loops apply and N = diag(noise), the first two columns of
/// `state` get tr AN and tr (AN)^2. It needs 8 columns.
///
/// For a series of pure noise, these sum the innovations' variances and squared covariances, each
/// times their precisions. The loop carries the state's covariance under such noise, and the sum
/// of its squared covariances with the earlier innovations.
inline void spline_traces(Source gains, const double* steps, Source noise, Index cols,
                          Target state) {
  const Index across = state.across;
  clear_state(state.data, 8 * across);
  for (Index t = 0; t < cols; ++t) {
    const ColumnGains gain(gains, t, cols);
    for_packets(state.rows, [=, h = steps[t]](Index i, auto part) {
      double* const row = state.data + i;
      const Packet k[2] = {gain.at(0, i, part), gain.at(1, i, part)};
      const Packet precision = gain.at(2, i, part);
      const Packet own = part.load(noise.data + i + t * noise.across);
      const StateMatrix covariance(row + 2 * across, across, part, h);
      const StateMatrix earlier(row + 5 * across, across, part, h);
      const Packet variance = own + covariance.levels;
      const Packet share = precision * variance;
      const Packet link[2] = {k[0] * variance - covariance.levels,
                              k[1] * variance - covariance.mixed};
      part.store(row, part.load(row) + share);
      part.store(row + across,
                 part.load(row + across) + share * share + 2 * precision * earlier.levels);
      covariance.update(row + 2 * across, across, part, k, own, k);
      earlier.update(row + 5 * across, across, part, k, precision, link);
    });
  }
}

}  // namespace
}  // namespace phtt::core::kernels
