/// Which cells of a panel are observed, and which units and periods have enough of them.
#pragma once

#include <cstdint>

#include "panel/gapped/cell_layout.hpp"
#include "panel/sample.hpp"

namespace phtt::core {

/// The number of observed cells without which an element of `side` is dropped. Its additive effects
/// and d factors would fit fewer exactly.
inline Index cells_needed(const Model& model, Side side, Index d) {
  return d == 0 ? 1 : d + model.effects[side].count() + 1;
}

class Coverage {
 public:
  /// `sample` must outlive this.
  explicit Coverage(const Sample& sample);

  /// Drops each unit or period with too few cells for d factors, and repeats until none is left to
  /// drop. Throws if no cell remains.
  Selection select(Index d) const;

 private:
  bool has_equal_weights(const Mask& seen) const;

  const Panel& panel_;
  const Model& model_;
  Mask seen_;  ///< 1 for an observed cell. The columns are the panel's shorter side.
};

}  // namespace phtt::core
