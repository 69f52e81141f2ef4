/// Normal equations for the effects that groups of rows have in each column.
///
/// Once each row's delta_i is eliminated, a group's effects depend on each other as the columns'
/// do in ColumnEquations. The groups of one grouping share no row, so each has its own equations.
#pragma once

#include <optional>

#include "linalg/decompositions.hpp"
#include "panel/gapped/cells.hpp"

namespace phtt::core {

class GroupEquations {
 public:
  /// For each of the groups that the levels of `cells` have, if the rows are regressed on `a`.
  GroupEquations(const Cells& cells, const RowDesign& a);

  /// How many multiply-adds it takes to form them and to use them a few times. Infinite if the
  /// rows have no coefficients, or if the equations would take far more memory than the cells.
  static double work(const Cells& cells, Index a_size);

  /// `right` has been divided by the levels' weights. This turns it into the groups' solutions.
  void refine(Out right) const;

 private:
  const CellLevels& levels_;
  Vec roots_;  ///< Of the levels' weights.
  /// Scaled by those roots. Unset where rounding leaves the equations indefinite.
  std::vector<std::optional<Cholesky>> equations_;
  Index cols_;
};

}  // namespace phtt::core
