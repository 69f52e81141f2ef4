/// Additive effects, as free coefficients on columns that are known.
///
/// The model has the terms h_t' a_i + b_t' z_i + gamma_c. The known factors H (T x p) give each
/// unit p effects a_i, and the known loadings Z (n x q) give each period q effects b_t. Individual
/// effects are the case in which H is a column of ones, and time effects that in which Z is. A
/// category gives each cell the effect gamma_c of its level.
///
/// Groups of units with an effect in each period are known loadings too: their dummies. But those
/// may be thousands, so they are held as a category whose levels have an effect in each period.
#pragma once

#include <memory>

#include "panel/side.hpp"
#include "phtt/fit.hpp"
#include "table/levels.hpp"

namespace phtt::core {

class KnownLoadings;

/// H, or Z without the groups. Its column of ones, if it has one, comes first and is not stored.
struct KnownColumns {
  bool level = false;
  /// The other columns, which are far from collinear. In a part of the panel, one that has become
  /// collinear with those before it is zero, and counts as `vanished`.
  Mat further = {};
  Index vanished = 0;
  /// The caller's columns, after the ones, times this are the ones and `further`.
  Mat from_given = {};

  Index count() const { return (level ? 1 : 0) + further.cols(); }
  Index rank() const { return count() - vanished; }
};

struct Category {
  std::string name;
  Index levels = 0;
  /// If so, it has a code for each unit. If not, one for each cell, unit after unit.
  bool by_period = false;
  std::shared_ptr<const Codes> codes;

  /// Its effects are a matrix with this many rows, and a column for each level.
  Index rows(Index periods) const { return by_period ? periods : 1; }
  /// The place of a cell's effect in that matrix, or a negative number if the cell has no level.
  Index at(Index t, Index i, Index periods) const {
    return by_period ? (*codes)[i] * periods + t : (*codes)[t + i * periods];
  }
};

/// For each side, the columns on which its elements have effects: H for units, and Z for periods.
struct Effects : BySide<KnownColumns> {
  std::vector<Category> categories = {};
  /// The whole of Z, with the groups. Null if Z is at most a column of ones.
  std::shared_ptr<const KnownLoadings> loadings = nullptr;

  /// The caller's further effects, without estimates. Null if there are none.
  std::shared_ptr<const std::vector<FittedEffect>> terms = nullptr;
  std::uint64_t fingerprint = 0;  ///< Of their values.
  std::string redundant = {};     ///< The names of those that have a collinear column.
  /// A unit that is alone in its group says nothing of the slopes, but does give the group's
  /// effects.
  bool keeps_lone_units = false;

  /// The same effects for some of the `all` periods, and some units. Both may repeat.
  Effects at(const BySide<Positions>& positions, Index all_periods) const;
};

inline Effects effects_of(AdditiveEffects option) {
  require_member("additive_effects", option, AdditiveEffects::none, AdditiveEffects::twoways);
  const bool both = option == AdditiveEffects::twoways;
  return {
      {{both || option == AdditiveEffects::time}, {both || option == AdditiveEffects::individual}}};
}

/// The option that gives the columns of ones.
inline AdditiveEffects option_of(const Effects& effects) {
  if (effects.units.level)
    return effects.periods.level ? AdditiveEffects::twoways : AdditiveEffects::individual;
  return effects.periods.level ? AdditiveEffects::time : AdditiveEffects::none;
}

/// Those of `units` that share their group with no other of them. None unless it is by period.
Positions lone_units(const Category& groups, const Positions& units);

/// The ones, if any, and the further columns.
Mat all_columns(const KnownColumns& columns, Index rows);

/// Sets to zero the further columns that are collinear with those before them.
void mark_collinear(KnownColumns& columns);

/// Sets `loadings` from the known loadings and the groups.
void join_loadings(Effects& effects, Index units);

}  // namespace phtt::core
