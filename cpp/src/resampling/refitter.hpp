/// Fits an estimate's model again, on some of its periods and units.
#pragma once

#include "estimate/fitter.hpp"

namespace phtt::core {

class Refitter {
 public:
  /// Both must outlive this, and the estimate must have its data.
  Refitter(const Fitter& fitter, const Estimate& original) : fitter_(fitter), original_(original) {}

  /// The units are positions among the kept ones, and may repeat. `outcomes`, if given, has a row
  /// for each of them, and replaces theirs.
  Estimate on_units(Positions units, Needs needs, const Mat* outcomes = nullptr) const;

  /// Leaves out some of the kept units or periods.
  Estimate without(Side side, const Positions& left_out, Needs needs) const;

  /// A rough count of one refit's operations, which decides whether to use threads.
  double work() const;

 private:
  Estimate refit(BySide<Positions> positions, Needs needs, const Mat* outcomes) const;

  const Fitter& fitter_;
  const Estimate& original_;
};

/// The estimate's kept units, grouped by `clusters`, which has a number for each unit of the whole
/// panel. If it is empty, each unit is a group.
std::vector<Positions> unit_groups(const Estimate& estimate, const std::vector<Index>& clusters);

}  // namespace phtt::core
