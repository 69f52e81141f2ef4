#include "treatment/regressor_checks.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace phtt::core {
namespace {

/// Whether `values` differ among the cells in which `marks` is not zero.
bool varies_in(In values, In marks) {
  double first = kNaN;
  for (Index i = 0; i < marks.cols(); ++i) {
    for (Index t = 0; t < marks.rows(); ++t) {
      if (marks(t, i) == 0) continue;
      if (std::isnan(first)) first = values(t, i);
      if (values(t, i) != first) return true;
    }
  }
  return false;
}

/// Counts how a regressor moves with an outcome, from one pair of their values to another.
class MonotoneCheck {
 public:
  using Pair = std::pair<double, double>;

  void step(Pair from, Pair to) {
    const bool outcome_moves = to.first != from.first;
    if (to.second == from.second) {
      ties_ += outcome_moves ? 1 : 0;
    } else if (outcome_moves) {
      ++((to.first > from.first) == (to.second > from.second) ? rises_ : falls_);
    } else {
      moves_alone_ = true;
    }
  }
  bool is_monotone() const { return !moves_alone_ && std::min(rises_, falls_) == 0; }
  /// Rounding may merge some values, but not most.
  bool mostly_moves(Index allowance = 0) const { return rises_ + falls_ + allowance > ties_; }

 private:
  Index rises_ = 0;
  Index falls_ = 0;
  Index ties_ = 0;
  bool moves_alone_ = false;
};

/// Whether x in each period is a monotone function of the outcome `lag` periods earlier, and so
/// holds a target's outcome in a cell that is used. Most regressors fail within a few cells.
bool follows_outcome(const Study& study, const Mat& x, Index lag) {
  constexpr Index kLeastPairs = 20;  // Fewer could be in order by chance.
  std::vector<MonotoneCheck::Pair> pairs;
  MonotoneCheck check;
  bool holds_target = false;
  const Index end = study.periods() + std::min<Index>(lag, 0);
  for (Index i = 0; i < x.cols(); ++i) {
    for (Index t = std::max<Index>(lag, 0); t < end; ++t) {
      if (std::isnan(study.y(t - lag, i) + study.y(t, i))) continue;
      holds_target = holds_target || study.targets(t - lag, i) > 0;
      const MonotoneCheck::Pair pair{study.y(t - lag, i), x(t, i)};
      if (!pairs.empty()) check.step(pairs.back(), pair);
      if (!check.is_monotone() || !check.mostly_moves(kLeastPairs)) return false;
      pairs.push_back(pair);
    }
  }
  if (!holds_target || count_of(pairs) < kLeastPairs || !check.mostly_moves()) return false;
  std::sort(pairs.begin(), pairs.end());
  for (std::size_t k = 1; k < pairs.size(); ++k) check.step(pairs[k - 1], pairs[k]);
  return check.is_monotone();
}

}  // namespace

void refuse_treatment_as_regressor(const Study& study) {
  for (std::size_t p = 0; p < study.x.size(); ++p) {
    if (varies_in(study.x[p], study.untreated) ||
        !varies_in(study.x[p], study.untreated + study.targets))
      continue;
    fail("the regressor '", study.given->model.names[p + 1],
         "' is the treatment, or varies only under it; remove it from the regressors");
  }
}

void warn_of_outcome_as_regressor(const Study& study, Warnings& warnings) {
  const Index longest = std::min<Index>(study.periods() / 2, 24);
  for (std::size_t p = 0; p < study.x.size(); ++p) {
    for (Index lag = -longest; lag <= longest; ++lag) {
      if (!follows_outcome(study, study.x[p], lag)) continue;
      warn(warnings, Code::outcome_as_regressor, "the regressor '", study.given->model.names[p + 1],
           "' is made from the outcome, so it carries the treatment's effect, and the estimate is "
           "not the whole effect; leave it out. method='shrunk' allows for persistent errors");
      break;
    }
  }
}

void warn_of_slopes_of_one_unit(const Study& study, const Positions& fitted, Warnings& warnings) {
  if (study.known.units.cols() == 0) return;  // Differences between units identify slopes too.
  for (std::size_t p = 0; p < study.x.size(); ++p) {
    const Mat& x = study.x[p];
    const auto moves = [&](Index i) { return varies_in(x.col(i), study.untreated.col(i)); };
    const auto first = std::find_if(fitted.begin(), fitted.end(), moves);
    if (first == fitted.end()) continue;
    const auto is_apart = [&](Index i) { return study.cluster_of(i) != study.cluster_of(*first); };
    if (std::any_of(first, fitted.end(), [&](Index i) { return is_apart(i) && moves(i); }))
      continue;
    const auto needs_slope = [&](Index i) {
      return is_apart(i) && varies_in(x.col(i), study.untreated.col(i) + study.targets.col(i));
    };
    if (std::none_of(study.treated.begin(), study.treated.end(), needs_slope)) continue;
    warn(warnings, Code::slope_of_one_unit, "the slope of '", study.given->model.names[p + 1],
         "' rests on ", study.clusters.empty() ? "" : "the cluster of ",
         named(study.given->panel, Side::units, {*first}),
         " alone, and the standard errors leave out its error");
  }
}

}  // namespace phtt::core
