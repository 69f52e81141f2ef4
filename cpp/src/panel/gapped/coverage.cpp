#include "panel/gapped/coverage.hpp"

#include <numeric>

namespace phtt::core {
namespace {

Index count_groups(const Mask& seen) {
  // Counts connected groups by union-find: two columns are in one group if some row is observed in
  // both. first[i] is the first column in which row i is observed.
  std::vector<Index> parent(seen.cols());
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](Index j) {
    while (parent[j] != j) j = parent[j] = parent[parent[j]];
    return j;
  };
  std::vector<Index> first(seen.rows(), -1);
  Index groups = 0;
  for (Index j = 0; j < seen.cols(); ++j) {
    const Index before = groups;
    bool counted = false;
    for (Index i = 0; i < seen.rows(); ++i) {
      // Once all is joined, only new rows matter. A product spares a branch that is hard to guess.
      const bool all_joined = counted && groups == 1 && before > 0;
      if (seen(i, j) * (all_joined ? static_cast<int>(first[i] < 0) : 1) == 0) continue;
      if (!counted) ++groups;
      counted = true;
      if (first[i] < 0) first[i] = j;
      if (root(first[i]) == root(j)) continue;
      parent[root(j)] = root(first[i]);
      --groups;
    }
  }
  return groups;
}

}  // namespace

Coverage::Coverage(const Sample& sample)
    : panel_(sample.panel),
      model_(sample.model),
      seen_(observed_cells(panel_, model_.short_side())) {}

Selection Coverage::select(Index d) const {
  const Side across = model_.short_side();
  const Index row_needs = cells_needed(model_, other(across), d);
  const Index col_needs = cells_needed(model_, across, d);
  Mask seen = seen_;
  Eigen::ArrayXi in_row = Eigen::ArrayXi::Zero(seen.rows());
  Eigen::Array<Index, Eigen::Dynamic, 1> in_col(seen.cols());
  for (Index j = 0; j < seen.cols(); ++j) {
    in_row += seen.col(j).cast<int>();
    in_col[j] = seen.col(j).cast<Index>().sum();
  }
  if (in_col.sum() == 0) {
    fail("no cell has a value for every variable",
         weighted(panel_) ? " and a positive weight" : "");
  }
  for (bool again = true; again;) {
    checkpoint();
    again = false;
    for (Index i = 0; i < seen.rows(); ++i) {
      if (in_row[i] == 0 || in_row[i] >= row_needs) continue;
      in_col -= seen.row(i).transpose().cast<Index>();
      seen.row(i).setZero();
      in_row[i] = 0;
    }
    for (Index j = 0; j < seen.cols(); ++j) {
      if (in_col[j] == 0 || in_col[j] >= col_needs) continue;
      in_row -= seen.col(j).cast<int>();
      seen.col(j).setZero();
      in_col[j] = 0;
      again = true;
    }
  }

  Selection selection;
  selection.factor_dim = d;
  selection.cells = in_col.sum();
  if (selection.cells == 0) {
    fail("factor_dim=", d, " is too large for this panel: each unit needs ",
         cells_needed(model_, Side::units, d), " observed periods and each period ",
         cells_needed(model_, Side::periods, d),
         " observed units, which leaves none; use fewer factors");
  }
  for (Index j = 0; j < in_col.size(); ++j) {
    if (in_col[j] == 0) selection.dropped[across].push_back(j);
  }
  for (Index i = 0; i < in_row.size(); ++i) {
    if (in_row[i] == 0) selection.dropped[other(across)].push_back(i);
  }
  selection.equal_weights = has_equal_weights(seen);
  selection.groups = count_groups(seen);
  return selection;
}

bool Coverage::has_equal_weights(const Mask& seen) const {
  if (!weighted(panel_)) return true;
  const MatrixView weights = oriented(panel_.weights, model_.short_side());
  double first = 0;
  for (Index j = 0; j < seen.cols(); ++j) {
    for (Index i = 0; i < seen.rows(); ++i) {
      if (seen(i, j) == 0) continue;
      if (first == 0) first = weights(i, j);
      if (weights(i, j) != first) return false;
    }
  }
  return true;
}

}  // namespace phtt::core
