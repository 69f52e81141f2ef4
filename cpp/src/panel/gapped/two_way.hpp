/// Weighted least squares of a variable z_ij on delta_i' a_j + omega_j' b_i, for given a and b.
///
/// With constants for a and b, this removes two-way effects. With factors and loadings, it gives
/// the projected regressors. Each delta_i is eliminated, and conjugate gradients find omega.
#pragma once

#include <optional>

#include "panel/gapped/column_equations.hpp"

namespace phtt::core {

class TwoWayRegression {
 public:
  struct Coefficients {
    Mat of_rows;  ///< delta
    Mat of_cols;  ///< omega
    bool converged = false;
  };

  /// `a` has one row for each column of `cells`, and `b` one for each row.
  TwoWayRegression(const Cells& cells, Mat a, Mat b);

  /// Iterates until SSR is within about `tolerance` times the variable's own squares of its least.
  /// Once all iterations have taken as long as the exact equations would, it changes to those.
  Coefficients fit(Index variable, double tolerance);

  /// Turns a block of the variable into its residuals.
  void subtract(Block block, const Coefficients& coefficients, Out values) const;

  const Mat& a() const { return a_.matrix; }
  const Mat& b() const { return b_; }

 private:
  /// One pass over the data. Regresses each row of z - b omega' on a, where z is `variable` (zero
  /// if unset), and stores the coefficients in `delta`. Returns (weighted residuals)' b, and the
  /// weighted sum of squares of z - b omega'.
  Sums<2> sweep(std::optional<Index> variable, const Mat& omega, Mat& delta) const;

  const Cells& cells_;
  RowDesign a_;
  Mat b_;
  std::vector<RowRegression> row_regressions_;  ///< One for each block.
  ColumnEquations col_equations_;
  double passes_until_exact_ = 0;
};

}  // namespace phtt::core
