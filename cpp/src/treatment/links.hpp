/// Which periods the untreated cells tie together. A period's effect and factors can be compared
/// with another's only through units that are seen in both, or through a chain of such units.
#pragma once

#include "treatment/study.hpp"

namespace phtt::core {

class Links {
 public:
  /// `present` has a column for each fitted unit. A block of periods gains a period that has
  /// `per_period` of its units, and a unit that has `per_unit` of its periods.
  explicit Links(In present, Index per_period = 1, Index per_unit = 1);
  Links() = default;

  /// Each period's block, or kNoBlock for a period with under `per_period` units.
  const Positions& blocks() const { return blocks_; }
  static constexpr Index kNoBlock = -1;
  Index count() const { return count_; }
  Positions periods_without_block() const;

  /// 1 in each cell whose period has a block, unless the unit's `untreated` cells lie in that block
  /// alone. Such a cell's outcome cannot be imputed.
  Mat unlinked(In untreated) const;
  /// How many of the study's targets are among those cells.
  Index unlinked_targets(const Study& study) const;

  /// A sum of units' precisions gives no weight to a shift of all periods in one block. This adds
  /// such weights, so that it has an inverse.
  Mat lifted(Mat precision) const;

 private:
  Positions blocks_;
  Index count_ = 0;
};

}  // namespace phtt::core
