/// The averages of the treated units' effects: overall, and by event time, unit and period.
#pragma once

#include <array>
#include <map>

#include "treatment/study.hpp"

namespace phtt::core {

/// All averages are kept in one vector, whose first entry is the overall one.
class Averages {
 public:
  /// `effects` is T x m, for the study's treated units. Cells where it is NaN are left out.
  Averages(const Study& study, const Mat& effects);

  /// The averages of these or other effects. One that is left without a cell is NaN.
  Vec of(const Mat& effects) const;
  Index size() const { return count_of(cells_); }
  /// Whether all cells of an average belong to one unit.
  bool rests_on_one_unit(Index average) const { return units_[average] < 2; }

  /// Sets the result's averages: overall, and by event time, unit and period.
  void report(Counterfactual& result, const Vec& estimates, const Vec& errors) const;

 private:
  struct Member {
    Index cell;
    Index average;
  };
  std::vector<Member> members_;
  std::vector<Index> cells_;
  std::vector<Index> units_;
  /// For each kind of average: its keys in ascending order, each with its place in the vector.
  std::array<std::map<Index, Index>, 3> places_;
};

}  // namespace phtt::core
