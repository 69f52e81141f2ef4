/// Further effects in a Fit, where they belong to the caller's values and terms.
#pragma once

#include "estimate/estimate.hpp"
#include "panel/further_terms.hpp"

namespace phtt::core {

/// Moves the further effects out of `parts`, and gives each term's as FittedEffect has them. The
/// individual and time effects that remain go with the caller's values, which are not centred.
std::vector<Matrix> split_further(Heterogeneity& parts, const Effects& effects,
                                  const Selection& selection);

/// The reverse, for the sample of the kept cells. `further` has a matrix for each term.
void join_further(Heterogeneity& parts, const std::vector<Matrix>& further, const Model& kept,
                  const Selection& selection);

/// The further effects of least squares, or of the shrunk fit if the fit has one.
std::vector<Matrix> further_of(const Fit& fit, bool shrunk);

/// The values of a fit's further effects in some cells.
class FurtherValues {
 public:
  /// For the cells of a panel with the fit's periods. If it has no further effects, they are those
  /// of the fit's own units. Throws for other terms than the fit's, and for a new level.
  FurtherValues(const Fit& fit, const Panel& panel);
  /// For a list of `count` cells, each a row of `values`.
  FurtherValues(const Fit& fit, const std::vector<Matrix>& values, Index count);

  /// A cell's sum of the `effects`, as further_of gives them. `row` is its place in a list.
  double at(const std::vector<Matrix>& effects, Index t, Index i, Index row = 0) const;

  /// Leaves out the terms for which each unit has its own effects.
  void keep_only_shared() { only_shared_ = true; }

 private:
  void add(const FittedEffect& term, const MatrixView& values);

  std::vector<TermKind> kinds_;
  std::vector<Mat> values_;  ///< With levels replaced by their positions, or -1.
  bool listed_ = false;
  bool only_shared_ = false;
};

}  // namespace phtt::core
