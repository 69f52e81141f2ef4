/// Which cells of a panel are observed, and which units and periods have enough of them.
#pragma once

#include <cstdint>

#include "linalg/dense.hpp"
#include "panel/gapped/cell_layout.hpp"
#include "panel/model.hpp"

namespace phtt::core {

/// The units and periods that a fit leaves out, and a description of the cells that remain.
struct Selection {
  std::vector<Index> dropped_periods;
  std::vector<Index> dropped_units;
  Index cells = 0;  ///< Observed cells in the units and periods that are kept.
  bool equal_weights = true;
  /// How many groups of units there are that share no period.
  Index groups = 1;

  const std::vector<Index>& dropped(Side side) const {
    return side == Side::periods ? dropped_periods : dropped_units;
  }
};

class Coverage {
 public:
  /// `panel` and `model` must outlive this object.
  Coverage(const Panel& panel, const Model& model);

  /// Drops each unit or period with so few cells that its additive effect and `d` factors would fit
  /// it exactly, and repeats until none is left to drop. Throws if no cell remains.
  Selection select(Index d) const;

  /// Warnings that name what was dropped, and say if the units form groups that share no period.
  std::vector<Warning> warnings(const Selection& selection, Index d) const;

 private:
  Index cells_needed(Side side, Index d) const;
  bool has_equal_weights(const Mask& seen) const;

  const Panel& panel_;
  const Model& model_;
  Mask seen_;  ///< 1 for an observed cell. The columns are the panel's shorter side.
};

}  // namespace phtt::core
