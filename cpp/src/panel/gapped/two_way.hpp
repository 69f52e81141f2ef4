/// Weighted least squares of a variable z_ij on delta_i' a_j + omega_j' b_i, for given a and b.
///
/// With constants for a and b, this removes two-way effects. With factors and loadings, it gives
/// the projected regressors. Each delta_i is eliminated, and conjugate gradients find omega, and
/// with it the effects gamma of any categories that the cells have.
#pragma once

#include <cmath>
#include <optional>

#include "panel/gapped/column_equations.hpp"
#include "panel/gapped/group_equations.hpp"

namespace phtt::core {

class TwoWayRegression {
 public:
  struct Coefficients {
    Mat of_rows;    ///< delta
    Mat of_cols;    ///< omega
    Vec of_levels;  ///< gamma
    bool converged = false;
  };

  /// `a` has one row for each column of `cells`, and `b` one for each row. The last `known`
  /// columns of `b` are orthonormal. The caller may have the `groups` for about this `a`.
  TwoWayRegression(const Cells& cells, Mat a, Mat b, Index known, SharedGroups groups = nullptr);

  /// Iterates until SSR is within about `tolerance` times the variable's own squares of its least.
  /// Once all iterations have taken as long as the exact equations would, it changes to those.
  Coefficients fit(Index variable, double tolerance);

  /// Turns a block of the variable into its residuals.
  void subtract(Block block, const Coefficients& coefficients, Out values) const;

  const Mat& a() const { return a_.matrix; }
  const Mat& b() const { return b_; }

 private:
  /// One pass over the data. `point` holds omega and then gamma. It regresses each row of
  /// z - b omega' - gamma on a, where z is `variable` (zero if unset), and stores the coefficients
  /// in `delta`. It returns the weighted residuals' sums for `point`, and the weighted sum of
  /// squares before the regressions.
  Sums<2> sweep(std::optional<Index> variable, In point, Mat& delta) const;
  /// Counts a pass. True if that is the moment to change to some exact equations, as it then does.
  bool changes_equations();
  Mat preconditioned(Mat residual) const;
  Index omega_size() const { return cells_.cols() * b_.cols(); }

  const Cells& cells_;
  RowDesign a_;
  Mat b_;
  std::vector<RowRegression> row_regressions_;  ///< One for each block.
  ColumnEquations col_equations_;
  SharedGroups group_equations_;
  /// The column of omega that the groups' effects span, and which therefore stays zero.
  std::optional<Index> spanned_;
  double passes_until_exact_ = HUGE_VAL;
  double passes_until_groups_ = HUGE_VAL;
};

}  // namespace phtt::core
