/// Additive effects, as free coefficients on columns that are known.
///
/// The model has the terms h_t' a_i + b_t' z_i. The known factors H (T x p) give each unit p
/// effects a_i, and the known loadings Z (n x q) give each period q effects b_t. Individual effects
/// are the case in which H is a column of ones, and time effects that in which Z is.
#pragma once

#include "panel/side.hpp"
#include "phtt/fit.hpp"

namespace phtt::core {

/// H or Z. It has no column, or starts with a column of ones, which is not stored.
struct KnownColumns {
  bool level = false;
  Mat further;  ///< The columns after the ones. They should be far from collinear.

  Index count() const { return level ? 1 + further.cols() : 0; }
};

/// For each side, the columns on which its elements have effects: H for units, and Z for periods.
using Effects = BySide<KnownColumns>;

inline Effects effects_of(AdditiveEffects option) {
  require_member("additive_effects", option, AdditiveEffects::none, AdditiveEffects::twoways);
  const bool both = option == AdditiveEffects::twoways;
  return {{both || option == AdditiveEffects::time, {}},
          {both || option == AdditiveEffects::individual, {}}};
}

/// The option that gives the columns of ones.
inline AdditiveEffects option_of(const Effects& effects) {
  if (effects.units.level)
    return effects.periods.level ? AdditiveEffects::twoways : AdditiveEffects::individual;
  return effects.periods.level ? AdditiveEffects::time : AdditiveEffects::none;
}

}  // namespace phtt::core
