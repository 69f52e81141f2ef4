/// The change of variables that the solvers work in.
///
/// Cross products square the condition number. So the regressors are made orthonormal, and the
/// outcome is replaced by its pooled OLS residual, scaled to length 1. Working slopes are then 0 at
/// OLS, and free of the variables' units. A constant, where there is one, is the last working
/// regressor, with 1 / sqrt(cells) in every cell.
#pragma once

#include "linalg/products.hpp"
#include "panel/summary.hpp"

namespace phtt::core {

/// A linear combination W = sum_a weights_a V_a - offset of the within-transformed variables V_a,
/// in the outcome's units. Usually W = Y - X beta.
struct Combination {
  Vec weights;
  double offset = 0;
};

/// (1, -slopes): the weights that turn the outcome and the regressors into W.
Vec residual_weights(const Vec& slopes);

class Coordinates {
 public:
  Coordinates() = default;
  /// `variable_gram` holds the inner products of the within-transformed variables. Throws for a
  /// constant outcome, and for a regressor that is absorbed or collinear.
  Coordinates(const Model& model, const PanelSummary& summary, const Mat& variable_gram);

  /// M in (working variables) = (within variables) M. Its block for the regressors is triangular.
  const Mat& mixing() const { return mixing_; }
  /// Turns within variables, side by side, into working ones.
  void mix(Out block) const;
  /// U such that (working variables) U are the within variables, each scaled to norm 1.
  Mat to_unit_length() const;
  /// The inverse of M.
  Mat unmixing() const;

  /// The within variables' norms.
  const Vec& lengths() const { return lengths_; }
  /// The norm of the pooled OLS residual, by which the working outcome was divided.
  double scale() const { return scale_; }
  /// The working constant's value in each cell.
  double constant() const { return 1 / root_cells_; }
  /// A sum of squares below this, in the outcome's units, is rounding noise.
  double rounding_ss() const { return rounding_ss_; }

  /// Conversions between working coefficients and those in the data's units. `working` holds the
  /// working slopes, and may end with the constant's coefficient.
  Vec slopes(const Vec& working) const;
  Vec params(const Vec& working) const;
  Combination residual(const Vec& working) const;
  Vec working_slopes(const Vec& slopes) const { return product(root_, slopes - ols_) / scale_; }
  /// The working slopes for a fit's parameters. With `joint`, the constant's coefficient follows.
  Vec working_of(const Vec& params, bool joint) const;

  /// The covariance of the parameters, from that of the working slopes and, if there is an
  /// intercept, the constant. It is per unit of the working outcome's variance.
  Mat covariance(const Mat& working) const;

  /// The first regressor of which a projection leaves nothing but rounding errors, given the ones
  /// before it. `products` are the working regressors' inner products after the projection, and
  /// may end with the constant's.
  std::optional<Index> exhausted_regressor(const Mat& products) const;

 private:
  Index regressors() const { return mixing_.cols() - 1; }

  bool intercept_ = false;
  double root_cells_ = 1;
  double scale_ = 1;
  double rounding_ss_ = 0;
  Vec means_;
  Vec lengths_;
  Vec errors_;  ///< The length of each regressor's rounding errors.
  Vec ols_;
  Mat mixing_;
  Mat root_;  ///< R in X = (working regressors) R.
};

}  // namespace phtt::core
