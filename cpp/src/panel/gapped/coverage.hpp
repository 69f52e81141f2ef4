/// Which cells of a panel are observed, and which units and periods have enough of them.
#pragma once

#include <memory>

#include "panel/gapped/observed_cells.hpp"
#include "panel/sample.hpp"

namespace phtt::core {

/// The number of observed cells without which an element of `side` is dropped. Its additive effects
/// and d factors would fit fewer exactly.
inline Index cells_needed(const Model& model, Side side, Index d) {
  return d == 0 ? 1 : d + model.effects[side].rank() + 1;
}

class Coverage {
 public:
  /// `sample` must outlive this.
  explicit Coverage(const Sample& sample);

  /// Drops each unit or period with too few cells for d factors, and each unit that is alone in a
  /// group, and repeats until none is left to drop. Throws if no cell remains.
  Selection select(Index d) const;

  /// The columns are the panel's shorter side.
  const std::shared_ptr<const ObservedCells>& observed() const { return observed_; }

 private:
  /// Marks the kept units and periods that the groups' effects would fit exactly, if there are any.
  bool bar_for_groups(const Positions& rows, const Positions& ranks,
                      BySide<std::vector<bool>>& barred, Selection& selection) const;
  bool has_equal_weights(const Positions& rows, const Positions& ranks) const;

  const Panel& panel_;
  const Model& model_;
  std::shared_ptr<const ObservedCells> observed_;
};

}  // namespace phtt::core
