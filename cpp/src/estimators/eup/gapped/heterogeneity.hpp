/// Converts factors, loadings and additive effects between an estimate and the solver for panels
/// with gaps, and projects them out of the regressors.
#pragma once

#include "estimators/eup/gapped/quasi_newton.hpp"
#include "panel/gapped/two_way.hpp"

namespace phtt::core {

Heterogeneity heterogeneity_of(const GappedSource& source, const GappedSolution& solution);

/// The solver's point that has these factors and column effects, and the working `slopes`.
GappedPoint point_of(const Heterogeneity& parts, const GappedObjective& objective, Vec slopes);

/// The regressors' residuals Z_p on the factors, loadings and additive effects.
class ProjectedRegressors {
 public:
  ProjectedRegressors(const GappedSource& source, const Heterogeneity& parts, Index slopes,
                      double tolerance, SharedGroups groups = nullptr);

  /// Z_p times the weights' square roots, side by side in the first columns of `out`.
  void load(Block block, In root_weights, Out out) const;
  /// The information matrix, whose entry (p, q) is the weighted inner product <Z_p, Z_q>.
  Mat information() const;
  void warn_if_unconverged(Warnings& warnings) const;

  const TwoWayRegression& regression() const { return regression_; }
  const std::vector<TwoWayRegression::Coefficients>& coefficients() const { return coefficients_; }

 private:
  const Cells& cells_;
  TwoWayRegression regression_;
  std::vector<TwoWayRegression::Coefficients> coefficients_;
};

}  // namespace phtt::core
