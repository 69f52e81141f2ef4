/// Fits an estimate's model again, on some of its periods and units.
#pragma once

#include <map>
#include <utility>

#include "estimate/fitter.hpp"

namespace phtt::core {

class Refitter {
 public:
  /// Both must outlive this, and the estimate must have its data.
  Refitter(const Fitter& fitter, const Estimate& original) : fitter_(fitter), original_(original) {}

  /// The units are positions among the kept ones, and may repeat. `outcomes`, if given, has a row
  /// for each of them, and replaces theirs.
  Estimate on_units(Positions units, Needs needs, const Mat* outcomes = nullptr) const {
    return refit({all_positions(original_.model.periods), std::move(units)}, needs, outcomes);
  }

  /// Leaves out some of the kept units or periods.
  Estimate without(Side side, const Positions& left_out, Needs needs) const {
    BySide<Positions> rest;
    rest[side] = kept_positions(original_.model.size(side), left_out);
    rest[other(side)] = all_positions(original_.model.size(other(side)));

    return refit(std::move(rest), needs, nullptr);
  }

  /// A rough count of one refit's operations, which decides whether to use threads.
  double work() const {
    constexpr double kWorkPerCell = 100;
    constexpr double kOverhead = 1e6;
    return kWorkPerCell * real(original_.model.cells) + kOverhead;
  }

 private:
  Estimate refit(BySide<Positions> positions, Needs needs, const Mat* outcomes) const {
    for (const Side side : kSides) {
      if (positions[side].empty()) fail("no ", noun_of(side), " is left");
    }
    std::vector<Mat> values = values_at(original_.kept->panel, positions);
    if (outcomes != nullptr) values.front() = *outcomes;
    return fitter_.refit(part_of(original_.kept, std::move(positions), std::move(values)),
                         original_, needs);
  }

  const Fitter& fitter_;
  const Estimate& original_;
};

/// The estimate's kept units, grouped by `clusters`, which has a number for each unit of the whole
/// panel. If it is empty, each unit is a group.
inline std::vector<Positions> unit_groups(const Estimate& estimate,
                                          const std::vector<Index>& clusters) {
  const Positions kept = estimate.kept->positions(estimate.whole.get()).units;
  std::vector<Positions> groups;
  std::map<Index, std::size_t> places;  // Groups follow their first units, whatever their labels.
  for (Index i = 0; i < count_of(kept); ++i) {
    const std::size_t place =
        clusters.empty() ? groups.size()
                         : places.try_emplace(clusters.at(kept[i]), groups.size()).first->second;
    if (place == groups.size()) groups.emplace_back();
    groups[place].push_back(i);
  }
  return groups;
}

}  // namespace phtt::core
