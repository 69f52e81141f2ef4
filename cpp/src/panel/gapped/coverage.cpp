#include "panel/gapped/coverage.hpp"

#include <algorithm>
#include <utility>

#include "support/threads.hpp"

// Entry j of `ranks` is the number of kept columns before column j, and its last entry counts them
// all. So a run has the kept columns from ranks[run.first] to before ranks[run.end].

namespace phtt::core {
namespace {

/// Counts connected groups by union-find: two columns are in one group if some row is observed in
/// both.
Index count_groups(const ObservedCells& observed, const Positions& rows, const Positions& ranks) {
  Index groups = ranks.back();
  Positions parent = all_positions(groups);
  const auto root = [&](Index j) {
    while (parent[j] != j) j = parent[j] = parent[parent[j]];
    return j;
  };
  const auto join = [&](Index a, Index b) {
    if (root(a) == root(b)) return;
    parent[root(a)] = root(b);
    --groups;
  };
  Positions reach(groups);  // The furthest end of a run that begins here.
  for (const Index i : rows) {
    Index anchor = -1;
    for (const auto& run : observed.in_row(i)) {
      const Index first = ranks[run.first];
      if (first == ranks[run.end]) continue;
      reach[first] = std::max(reach[first], ranks[run.end]);
      if (anchor < 0) anchor = first;
      join(first, anchor);
    }
    if (groups == 1) return 1;
  }
  for (Index j = 1; j < count_of(reach); ++j) {
    if (reach[j - 1] > j) join(j, j - 1);
    reach[j] = std::max(reach[j], reach[j - 1]);
  }
  return groups;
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
  const auto has_too_few = [&](Index i) {
    Index count = 0;
    for (const auto& run : observed.in_row(i)) count += ranks[run.end] - ranks[run.first];
    return count < row_needs;
  };
  for (Index before = -1; std::exchange(before, ranks.back()) != ranks.back();) {
    checkpoint();
    rows.erase(std::remove_if(rows.begin(), rows.end(), has_too_few), rows.end());
    const std::vector<Index> counts = observed.column_counts(rows);
    selection.cells = 0;
    selection.dropped[across].clear();
    for (Index j = 0; j < observed.cols(); ++j) {
      const bool kept = counts[j] >= col_needs;
      ranks[j + 1] = ranks[j] + (kept ? 1 : 0);
      selection.cells += kept ? counts[j] : 0;
      if (!kept) selection.dropped[across].push_back(j);
    }
  }
  if (selection.cells == 0) {
    fail("factor_dim=", d, " is too large for this panel: each unit needs ",
         cells_needed(model_, Side::units, d), " observed periods and each period ",
         cells_needed(model_, Side::periods, d),
         " observed units, which leaves none; use fewer factors");
  }
  selection.dropped[other(across)] = kept_positions(observed.rows(), rows);
  selection.equal_weights = has_equal_weights(rows, ranks);
  selection.groups = count_groups(observed, rows, ranks);
  return selection;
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
