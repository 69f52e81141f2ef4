/// Treated units that have the same untreated cells and levels, and the same shares in some
/// averages.
///
/// If effects are linear in a unit's data, a cohort's mean effect is the effect of its mean unit.
/// So a refit need impute only one unit for each cohort.
#pragma once

#include "treatment/averages.hpp"

namespace phtt::core {

/// A model's effects in some units' cells.
using EffectsOf = std::function<Mat(const UnitColumns&)>;

class Cohorts {
 public:
  /// `treated` must outlive this. Unless the effects are `linear`, each unit is its own cohort.
  Cohorts(const UnitColumns& treated, const std::vector<const Average*>& averages, bool linear);

  /// The averages without the units `left_out`. Cells whose effect is NaN are left out too.
  Vec averages_without(const Positions& left_out, const EffectsOf& effects_of) const;

  /// A rough count of that function's operations.
  double work() const { return 1e4 + 60 * real(means_.y.size()); }

 private:
  struct Member {
    Index period;
    Index cohort;
    double share;  ///< Of one unit's cell.
  };

  /// Takes `unit` into the mean of its cohort, or out of it, which then has `size` units.
  void update(UnitColumns& means, Index unit, double sign, double size) const;

  const UnitColumns& treated_;
  Positions cohort_of_;
  std::vector<double> sizes_;
  UnitColumns means_;
  std::vector<std::vector<Member>> members_;  ///< Of each average.
};

}  // namespace phtt::core
