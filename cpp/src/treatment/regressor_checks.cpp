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

/// Whether x in each period is a monotone function of the outcome `lag` periods earlier, and so
/// holds a target's outcome in a cell that is used.
bool follows_outcome(const Study& study, const Mat& x, Index lag) {
  constexpr Index kLeastPairs = 20;  // Fewer could be in order by chance.
  std::vector<std::pair<double, double>> pairs;
  bool rises = false;
  bool falls = false;
  bool holds_target = false;
  const auto in_order = [&](std::size_t k) {
    const double slope = (pairs[k].first - pairs[k - 1].first) *
                         std::copysign(pairs[k].second != pairs[k - 1].second ? 1.0 : 0.0,
                                       pairs[k].second - pairs[k - 1].second);
    rises = rises || slope > 0;
    falls = falls || slope < 0;
    return !(rises && falls);
  };
  const Index end = study.periods() + std::min<Index>(lag, 0);
  for (Index i = 0; i < x.cols(); ++i) {
    for (Index t = std::max<Index>(lag, 0); t < end; ++t) {
      if (std::isnan(study.y(t - lag, i) + study.y(t, i))) continue;
      holds_target = holds_target || study.targets(t - lag, i) > 0;
      pairs.emplace_back(study.y(t - lag, i), x(t, i));
      if (pairs.size() > 1 && !in_order(pairs.size() - 1)) return false;
    }
  }
  if (!holds_target || count_of(pairs) < kLeastPairs) return false;
  std::sort(pairs.begin(), pairs.end());
  Index outcome_steps = 0;
  Index shared_steps = 0;
  Index own_steps = 0;
  for (std::size_t k = 1; k < pairs.size(); ++k) {
    if (!in_order(k)) return false;
    const bool outcome_moves = pairs[k].first != pairs[k - 1].first;
    outcome_steps += outcome_moves ? 1 : 0;
    if (pairs[k].second != pairs[k - 1].second) ++(outcome_moves ? shared_steps : own_steps);
  }
  return own_steps == 0 && 2 * shared_steps > outcome_steps;  // Rounding may merge some values.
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
  const auto cluster_of = [&](Index i) { return study.clusters.empty() ? i : study.clusters[i]; };
  if (study.known.units.cols() == 0) return;  // Differences between units identify slopes too.
  for (std::size_t p = 0; p < study.x.size(); ++p) {
    const Mat& x = study.x[p];
    const auto moves = [&](Index i) { return varies_in(x.col(i), study.untreated.col(i)); };
    const auto first = std::find_if(fitted.begin(), fitted.end(), moves);
    if (first == fitted.end()) continue;
    const auto is_apart = [&](Index i) { return cluster_of(i) != cluster_of(*first); };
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
