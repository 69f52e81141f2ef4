#include "panel/gapped/coverage.hpp"

#include <algorithm>
#include <utility>

#include "support/disjoint_sets.hpp"
#include "support/threads.hpp"

// Entry j of `ranks` is the number of kept columns before column j, and its last entry counts them
// all. So a run has the kept columns from ranks[run.first] to before ranks[run.end].

namespace phtt::core {
namespace {

/// Counts connected groups: two columns are in one group if some row is observed in
/// both.
Index count_groups(const ObservedCells& observed, const Positions& rows, const Positions& ranks) {
  DisjointSets groups(ranks.back());
  Positions reach(ranks.back());  // The furthest end of a run that begins here.
  for (const Index i : rows) {
    Index anchor = -1;
    for (const auto& run : observed.in_row(i)) {
      const Index first = ranks[run.first];
      if (first == ranks[run.end]) continue;
      reach[first] = std::max(reach[first], ranks[run.end]);
      if (anchor < 0) anchor = first;
      groups.join(first, anchor);
    }
    if (groups.count() == 1) return 1;
  }
  for (Index j = 1; j < count_of(reach); ++j) {
    if (reach[j - 1] > j) groups.join(j, j - 1);
    reach[j] = std::max(reach[j], reach[j - 1]);
  }
  return groups.count();
}

}  // namespace

Coverage::Coverage(const Sample& sample)
    : panel_(sample.panel),
      model_(sample.model),
      observed_(std::make_shared<ObservedCells>(panel_, model_.short_side())) {}

Selection Coverage::select(Index d) const {
  const ObservedCells& observed = *observed_;
  const Side across = model_.short_side();
  const Index row_needs = cells_needed(model_, other(across), d);
  const Index col_needs = cells_needed(model_, across, d);
  if (observed.is_empty()) {
    fail("no cell has a value for every variable",
         weighted(panel_) ? " and a positive weight" : "");
  }
  Selection selection;
  selection.factor_dim = d;
  Positions rows = all_positions(observed.rows());
  Positions ranks = all_positions(observed.cols() + 1);
  BySide<std::vector<bool>> barred{std::vector<bool>(model_.periods),
                                   std::vector<bool>(model_.units)};
  const auto has_too_few = [&](Index i) {
    Index count = 0;
    for (const auto& run : observed.in_row(i)) count += ranks[run.end] - ranks[run.first];
    return count < row_needs || barred[other(across)][i];
  };
  for (Index before = -1; std::exchange(before, ranks.back()) != ranks.back() ||
                          bar_for_groups(rows, ranks, barred, selection);) {
    checkpoint();
    rows.erase(std::remove_if(rows.begin(), rows.end(), has_too_few), rows.end());
    const std::vector<Index> counts = observed.column_counts(rows);
    selection.cells = 0;
    selection.dropped[across].clear();
    for (Index j = 0; j < observed.cols(); ++j) {
      const bool kept = counts[j] >= col_needs && !barred[across][j];
      ranks[j + 1] = ranks[j] + (kept ? 1 : 0);
      selection.cells += kept ? counts[j] : 0;
      if (!kept) selection.dropped[across].push_back(j);
    }
  }
  if (selection.cells == 0 && d == 0) {
    fail(
        "every unit is alone in its group, so the groups' effects in each period fit it exactly; "
        "use larger groups");
  }
  if (selection.cells == 0) {
    fail("factor_dim=", d, " is too large for this panel: each unit needs ",
         cells_needed(model_, Side::units, d), " observed periods and each period ",
         cells_needed(model_, Side::periods, d), " observed units",
         model_.effects.loadings ? " beside one for each further group" : "",
         ", which leaves none; use fewer factors");
  }
  std::sort(selection.lone_units.begin(), selection.lone_units.end());
  selection.dropped[other(across)] = kept_positions(observed.rows(), rows);
  selection.equal_weights = has_equal_weights(rows, ranks);
  selection.groups = count_groups(observed, rows, ranks);
  return selection;
}

bool Coverage::bar_for_groups(const Positions& rows, const Positions& ranks,
                              BySide<std::vector<bool>>& barred, Selection& selection) const {
  const Side across = model_.short_side();
  BySide<Positions> kept;
  bool found = false;
  for (const Category& groups : model_.effects.categories) {
    if (!groups.by_period) continue;
    kept[other(across)] = rows;
    kept[across] = kept_positions(observed_->cols(), selection.dropped[across]);
    for (const Index i :
         model_.effects.keeps_lone_units ? Positions() : lone_units(groups, kept.units)) {
      if (!barred.units[i]) selection.lone_units.push_back(i);
      barred.units[i] = found = true;
    }
    if (selection.factor_dim == 0) continue;
    // Each group that a period has takes one of its cells, and cells_needed counts the first.
    Positions spare(model_.periods, 1 - cells_needed(model_, Side::periods, selection.factor_dim));
    std::vector<char> seen(model_.periods * groups.levels);
    for (const Index i : rows) {
      for (const auto [first, end] : observed_->in_row(i)) {
        for (Index j = first; j < end; ++j) {
          const auto [t, unit] = across == Side::periods ? std::pair(j, i) : std::pair(i, j);
          if (ranks[j + 1] > ranks[j])
            spare[t] += std::exchange(seen[groups.at(t, unit, model_.periods)], 1);
        }
      }
    }
    for (const Index t : kept.periods) {
      if (spare[t] < 0) barred.periods[t] = found = true;
    }
  }
  return found;
}

bool Coverage::has_equal_weights(const Positions& rows, const Positions& ranks) const {
  if (!weighted(panel_)) return true;
  const MatrixView weights = oriented(panel_.weights, model_.short_side());
  double first = 0;
  for (const Index i : rows) {
    for (const auto& run : observed_->in_row(i)) {
      for (Index j = run.first; j < run.end; ++j) {
        if (ranks[j + 1] == ranks[j]) continue;
        if (first == 0) first = weights(i, j);
        if (weights(i, j) != first) return false;
      }
    }
  }
  return true;
}

}  // namespace phtt::core
