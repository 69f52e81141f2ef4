#include "panel/effects.hpp"

#include <algorithm>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "panel/known_loadings.hpp"

namespace phtt::core {

Positions lone_units(const Category& groups, const Positions& units) {
  Positions lone;
  if (!groups.by_period) return lone;
  const Codes& codes = *groups.codes;
  Positions sizes(groups.levels + 1);  // The first counts the units without a group.
  for (const Index i : units) ++sizes[codes[i] + 1];
  std::copy_if(units.begin(), units.end(), std::back_inserter(lone),
               [&](Index i) { return sizes[codes[i] + 1] == 1; });
  return lone;
}

Mat all_columns(const KnownColumns& columns, Index rows) {
  Mat all = Mat::Ones(rows, columns.count());
  if (columns.further.cols() > 0) all.rightCols(columns.further.cols()) = columns.further;
  return all;
}

void mark_collinear(KnownColumns& columns) {
  // The columns have a mean square of about 1. Cross products could not resolve less than this.
  constexpr double kLeastResidual = 1e-6;
  const Index rows = columns.further.rows();
  if (columns.further.cols() == 0) return;
  Mat basis = Mat::Constant(rows, columns.level ? 1 : 0, 1 / std::sqrt(real(rows)));
  columns.vanished = 0;
  for (Index c = 0; c < columns.further.cols(); ++c) {
    auto column = columns.further.col(c);
    const Mat added = new_directions(
        basis, column, kLeastResidual / std::sqrt(inner(column, column) / real(rows)));
    basis = side_by_side(basis, added);
    if (added.cols() > 0) continue;
    column.setZero();
    ++columns.vanished;
  }
}

void join_loadings(Effects& effects, Index units) {
  std::vector<Category> groups;
  std::copy_if(effects.categories.begin(), effects.categories.end(), std::back_inserter(groups),
               [](const Category& each) { return each.by_period; });
  if (groups.empty() && effects.periods.further.cols() == 0) return;
  effects.loadings = std::make_shared<KnownLoadings>(effects.periods, groups, units);
}

Effects Effects::at(const BySide<Positions>& positions, Index all_periods) const {
  Effects part = *this;
  for (const Side side : kSides) {
    part[side].further = rows_at(part[side].further, positions[other(side)]);
    mark_collinear(part[side]);
  }
  for (Category& category : part.categories) {
    const Codes& whole = *category.codes;
    Codes codes;
    codes.reserve(positions.units.size() * (category.by_period ? 1 : positions.periods.size()));
    for (const Index i : positions.units) {
      if (category.by_period) {
        codes.push_back(whole[i]);
        continue;
      }
      for (const Index t : positions.periods) codes.push_back(whole[t + i * all_periods]);
    }
    category.codes = std::make_shared<Codes>(std::move(codes));
  }
  join_loadings(part, count_of(positions.units));
  return part;
}

}  // namespace phtt::core
