/// A fit's heterogeneity in the terms of a GappedSource, whose additive effects are removed.
#pragma once

#include "estimate/estimate.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

class Remainder {
 public:
  /// `parts` belongs to W at the working `slopes`. `source` has the periods across, and must
  /// outlive this.
  Remainder(const GappedSource& source, const Vec& slopes, Heterogeneity parts)
      : cells_(source.cells()) {
    for (const Side side : kSides) parts.effects[side] -= source.removed_effects(side, slopes);
    terms_ = parts.terms(source.model(), 0);
    terms_.units = cells_.to_stored_order(terms_.units) / source.coordinates().scale();
  }

  /// Turns a block of W into the residuals.
  void subtract(Block block, Out values) const {
    add_outer(values, units(block), cells_.select(block, terms_.periods), -1);
  }
  /// Sets the block's heterogeneity in all periods.
  void fill(Block block, Out values) const {
    add_outer(values, units(block), terms_.periods, 1, true);
  }

 private:
  Eigen::Ref<const Mat> units(Block block) const {
    return terms_.units.middleRows(block.first, block.count);
  }

  const Cells& cells_;
  BySide<Mat> terms_;
};

}  // namespace phtt::core
