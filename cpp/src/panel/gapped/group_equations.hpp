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

  /// How many numbers they hold.
  static double numbers(const Cells& cells);
  /// How many passes over the cells take as long as forming them and using them a few times. It is
  /// infinite without groups, and if the equations would take far more memory than the cells.
  static double cost(const Cells& cells, Index a_size);

  /// `right` has been divided by the levels' weights. This turns it into the groups' solutions.
  void refine(Out right) const;

 private:
  std::shared_ptr<const CellLevels> levels_;
  Vec roots_;  ///< Of the levels' weights.
  /// Scaled by those roots. Unset where rounding leaves the equations indefinite.
  std::vector<std::optional<Cholesky>> equations_;
  Index cols_;
};

/// They depend only on the span of `a`, so fits with about the same factors can share them.
using SharedGroups = std::shared_ptr<const GroupEquations>;

}  // namespace phtt::core
