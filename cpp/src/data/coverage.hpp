/// Which cells of a panel are observed, and which units and periods have enough of them.
#pragma once

#include <cstdint>

#include "linalg/dense.hpp"
#include "data/model.hpp"

namespace phtt::core {

struct Selection {
  std::vector<Index> dropped_periods;
  std::vector<Index> dropped_units;
  Index cells = 0;  ///< Observed among the others.
  bool equal_weights = true;
  /// How many groups of units there are that share no period.
  Index groups = 1;

  const std::vector<Index>& dropped(Side side) const {
    return side == Side::periods ? dropped_periods : dropped_units;
  }
};

class Coverage {
 public:
  /// Both must outlive this.
  Coverage(const Panel& panel, const Model& model);

  /// Drops, again and again, whatever its own effects and `d` factors would fit exactly.
  /// Throws if that leaves no cell.
  Selection select(Index d) const;

  /// Names what was dropped, and says if the rest falls apart.
  std::vector<Warning> warnings(const Selection& selection, Index d) const;

 private:
  using Mask = Eigen::Array<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic>;

  Index cells_needed(Side side, Index d) const;
  bool has_equal_weights(const Mask& seen) const;

  const Panel& panel_;
  const Model& model_;
  Mask seen_;  ///< With the short side across.
};

}  // namespace phtt::core
