#include "treatment/averages.hpp"

#include <cmath>
#include <utility>

#include "support/distributions.hpp"

namespace phtt::core {

Averages::Averages(const Study& study, const Mat& effects) : cells_(1), units_(1) {
  std::vector<Index> last_unit(1, -1);
  const auto place_of = [&](std::size_t kind, Index key) {
    const Index place = places_.at(kind).try_emplace(key, size()).first->second;
    if (place == size()) {
      cells_.push_back(0);
      units_.push_back(0);
      last_unit.push_back(-1);
    }
    return place;
  };
  for (Index cell = 0; cell < effects.size(); ++cell) {
    if (std::isnan(effects(cell))) continue;
    const Index t = cell % effects.rows();
    const Index i = study.treated[cell / effects.rows()];
    const auto join = [&](Index average) {
      members_.push_back({cell, average});
      ++cells_[average];
      if (std::exchange(last_unit[average], i) != i) ++units_[average];
    };
    const double time = study.event_times(t, i);
    if (!std::isnan(time)) join(place_of(0, static_cast<Index>(time)));
    if (study.targets(t, i) == 0) continue;
    join(0);
    join(place_of(1, i));
    join(place_of(2, t));
  }
}

Vec Averages::of(const Mat& effects) const {
  Vec sums = Vec::Zero(size());
  Vec counts = Vec::Zero(size());
  for (const Member& member : members_) {
    if (std::isnan(effects(member.cell))) continue;
    sums[member.average] += effects(member.cell);
    counts[member.average] += 1;
  }
  return sums.cwiseQuotient(counts);
}

void Averages::report(Counterfactual& result, const Vec& estimates, const Vec& errors) const {
  result.att = {estimates[0], errors[0], 2 * normal_tail(std::abs(estimates[0] / errors[0])),
                cells_[0]};
  const std::array groups{&result.by_event, &result.by_unit, &result.by_period};
  for (std::size_t kind = 0; kind < groups.size(); ++kind) {
    AverageEffects& group = *groups.at(kind);
    for (const auto& [key, place] : places_.at(kind)) {
      group.keys.push_back(key);
      group.estimates.push_back(estimates[place]);
      group.std_errors.push_back(errors[place]);
      group.cells.push_back(cells_[place]);
    }
  }
}

}  // namespace phtt::core
