/// Refits without some units or periods, by a few steps from the fit.
///
/// All of them share one working copy, and one preconditioner from the fit. That is so close to
/// their own Hessians that each step gains a digit or more.
#pragma once

#include "estimate/fitter.hpp"
#include "estimators/eup/gapped/step_plan.hpp"

namespace phtt::core {

class LeaveOutSteps {
 public:
  /// The estimate must have its data, which may be full.
  explicit LeaveOutSteps(const Estimate& original);

  /// The slopes without the elements `left_out` of `side`. Nothing if the steps do not settle, or
  /// if so much is left out that a slope might not be identified.
  std::optional<Replicate> without(Side side, const Positions& left_out) const;

 private:
  Index dimension() const { return point_.columns.cols() - source_->col_basis().cols(); }
  void sum_by_element(const Heterogeneity& parts);
  bool keeps_enough(const Vec& left_out) const;
  std::optional<Vec> descend(const GappedObjective& objective, double share_left_out) const;

  std::shared_ptr<const GappedSource> source_;
  bool demeans_;
  bool usable_ = false;
  GappedPoint point_;
  Evaluation at_point_;
  Preconditioner preconditioner_;
  Positions stored_rows_;  ///< For each of the panel's rows.
  /// Each element's sums over its cells, a row each: of 1, of the weights, of the weighted working
  /// variables, and of the pairs of the projected regressors.
  BySide<Mat> sums_;
  Vec totals_;
};

}  // namespace phtt::core
