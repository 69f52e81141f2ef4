/// How a descent on a panel with gaps turns a gradient into a step.
#pragma once

#include "estimators/eup/gapped/gapped_objective.hpp"
#include "panel/gapped/column_equations.hpp"

namespace phtt::core {

/// An approximate inverse of the Gauss-Newton matrix. It is exact on a full panel.
class Preconditioner {
 public:
  Preconditioner() = default;
  /// Makes one pass over the data. It takes the exact matrix if that costs under `exact_passes`
  /// more.
  Preconditioner(const GappedObjective& objective, const GappedPoint& point, const Evaluation& at,
                 double exact_passes);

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
  Mat response_;  ///< Minus the change in the best columns per unit of each slope.
  Mat information_;
  Mat inverse_information_;
};

/// The memory of L-BFGS (Nocedal and Wright 2006, section 7.2): the last steps, and how they
/// changed the gradient.
class Secants {
 public:
  /// Sets `step`, with the preconditioner as the first inverse Hessian.
  void plan(const Preconditioner& preconditioner, const Vec& gradient, Vec& step);
  /// `change` is the fall in the gradient over `length` times `step`. Their product must be
  /// positive.
  void add(const Vec& step, double length, const Vec& change);
  void clear() { count_ = 0; }

 private:
  struct Secant {
    Vec step;
    Vec change;
    double inverse_curvature = 0;
    double share = 0;  ///< Workspace of plan.
  };

  std::vector<Secant> secants_;  ///< The first count_ are in use, from the oldest on.
  Index count_ = 0;
};

}  // namespace phtt::core
