/// The shapes that go with each kind of further effect.
#pragma once

#include "phtt/panel.hpp"

namespace phtt::core {

using TermKind = FurtherEffect::Kind;

/// Whether its values are levels, and not numbers to have slopes on.
inline bool has_levels(TermKind kind) {
  return kind != TermKind::known_factors && kind != TermKind::known_loadings;
}

/// Whether each unit has its own effects. The values then have a row for each period.
inline bool is_of_units(TermKind kind) {
  return kind == TermKind::known_factors || kind == TermKind::seasons;
}

inline Index rows_of_values(TermKind kind, Index periods, Index units) {
  return is_of_units(kind) || kind == TermKind::category ? periods : units;
}

inline Index rows_of_effects(TermKind kind, Index periods, Index units) {
  return kind == TermKind::category ? 1 : is_of_units(kind) ? units : periods;
}

}  // namespace phtt::core
