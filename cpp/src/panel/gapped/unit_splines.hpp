/// The first step of KSS on a panel with gaps or weights.
///
/// Unit i has a spline on its own cells, and A_i = diag(w_i) (I - S_i). The slopes and the time
/// effects theta jointly minimise sum_i W_i' A_i W_i, for W_i = Y_i - X_i beta - theta. Conjugate
/// gradients find theta, with one pass over the data for each step.
#pragma once

#include "panel/gapped/gapped_source.hpp"
#include "panel/gapped/pooled_spline.hpp"
#include "spline/series_weights.hpp"

namespace phtt::core {

/// GCV = squares / trace^2 at one spar, with W held fixed.
struct GcvPoint {
  double log_spar = 0;
  double log_squares = 0;
  double log_trace = 0;
  double gradient = 0;  ///< Of ln GCV, in ln spar.

  double value() const { return log_squares - 2 * log_trace; }
};

/// It holds one spar and one W at a time. All values are in working coordinates.
class UnitSplines {
 public:
  /// `source` has the periods across, and must outlive this. Throws if too few units have enough
  /// cells to be smoothed.
  UnitSplines(const GappedSource& source, Vec knots);

  const GappedSource& source() const { return source_; }
  const Vec& knots() const { return knots_; }
  const SeriesWeights& weights(Block block) const { return blocks_[block.index].weights; }

  void set_spar(double spar);
  double spar() const { return spar_; }

  /// Both set W at the present spar. The first fits the slopes, and the second takes them as given.
  void fit();
  void fit_at(const Vec& slopes);
  const Vec& slopes() const { return slopes_; }
  /// Zero if the model has no time effects.
  const Vec& theta() const { return theta_; }
  /// A block of W, before theta is subtracted.
  const Mat& residual(Block block) const { return blocks_[block.index].residual; }

  GcvPoint gcv(double log_spar) const;
  /// SeriesWeights::roughness of W at the present spar, with the units in their stored order.
  Mat roughness() const;

  struct Regressors {
    Mat theta;     ///< Each one's own time effects.
    Mat products;  ///< B: the sum of X_i' A_i X_i, without those effects.
  };
  Regressors regressors();
  /// A_i X_i over the root of the weights, side by side.
  void load_influence(Block block, const Regressors& regressors, Out out) const;

  /// False if some solution for time effects has stopped short.
  bool converged() const { return converged_; }

 private:
  struct BlockSplines {
    SeriesWeights weights;
    SplineFilter filter;
    Mat residual;
  };
  bool is_timed() const { return source_.model().has_effects(Side::periods); }
  void pool();
  void set_residual(const Vec& slopes);

  /// For the variables V from `first` on, each less its column of `theta`: sum V_i' A_i V_i, and
  /// with time effects sum A_i V_i. Without `first`, the variable is the residual.
  Sums<2> sums(std::optional<Index> first, In theta) const;
  /// M series
  Mat times(In series) const;
  /// Solves (M - lost lost') x = right for each column, from zero. `squares` holds the sums of
  /// squares that the solutions lower.
  Mat solve(Mat right, const Vec& squares, In lost);

  const GappedSource& source_;
  const Cells& cells_;
  Vec knots_;
  std::vector<BlockSplines> blocks_;
  PooledSpline pooled_;
  double spar_ = 0;
  Vec slopes_;
  Vec theta_;
  bool converged_ = true;
};

}  // namespace phtt::core
