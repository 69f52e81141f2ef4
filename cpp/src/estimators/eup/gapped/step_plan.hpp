/// How a descent on a panel with gaps turns a gradient into a step.
#pragma once

#include "estimators/eup/gapped/gapped_objective.hpp"
#include "linalg/secants.hpp"
#include "panel/gapped/column_equations.hpp"
#include "panel/gapped/group_equations.hpp"

namespace phtt::core {

/// The equations of the groups by period. Null unless they are likely to repay their cost.
SharedGroups groups_at(const GappedObjective& objective, const Evaluation& at);

/// An approximate inverse of the Gauss-Newton matrix. It is exact on a full panel without
/// categories.
class Preconditioner {
 public:
  Preconditioner() = default;
  /// Makes one pass over the data. It takes the exact matrix if that costs under `exact_passes`
  /// more.
  Preconditioner(const GappedObjective& objective, const GappedPoint& point, const Evaluation& at,
                 double exact_passes, SharedGroups groups);

  /// Follows a small move of the point, at a cost that does not grow with the regressors. It keeps
  /// what concerns the slopes, and is then not exact.
  void renew_columns(const GappedObjective& objective, const GappedPoint& point,
                     const Evaluation& at);

  /// Turns a gradient into its step.
  void apply(Vec& vector) const;
  /// Roughly <Z_p, Z_q>.
  const Mat& information() const { return information_; }
  bool is_exact() const { return columns_.is_exact(); }

 private:
  Index width_ = 0;
  ColumnEquations columns_;
  std::shared_ptr<const CellLevels> levels_;  ///< Each is taken on its own, or in its group.
  SharedGroups groups_;
  Mat response_;  ///< Minus the change in the best columns per unit of each slope.
  Mat information_;
  Mat inverse_information_;
};

}  // namespace phtt::core
