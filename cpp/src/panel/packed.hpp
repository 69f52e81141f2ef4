/// Reading a packed panel, which leaves out the cells before and after each unit's spell.
///
/// A sample of one never counts as full. So it is read only for its summary, its observed cells,
/// its kept part and its working copy.
#pragma once

#include <algorithm>

#include "linalg/dense.hpp"
#include "phtt/long_table.hpp"

namespace phtt::core {

inline Index periods_of(const Panel& panel) {
  return panel.spells ? panel.spells->periods : panel.y.rows;
}
inline Index units_of(const Panel& panel) {
  return panel.spells ? count_of(panel.spells->units) : panel.y.cols;
}

/// One cell of a variable. The panel may be packed or not.
inline double cell_of(const Panel& panel, const MatrixView& view, Index period, Index unit) {
  if (!panel.spells) return view(period, unit);
  const detail::Spell& spell = panel.spells->units[unit];
  return period >= spell.first && period < spell.end ? view.data[spell.offset + period] : kNaN;
}

/// All periods of a packed variable, with a column for each unit from `first` on.
inline void unpack(const Panel& panel, const MatrixView& view, Index first, Out out) {
  for (Index i = 0; i < out.cols(); ++i) {
    const detail::Spell& spell = panel.spells->units[first + i];
    out.col(i).setConstant(kNaN);
    std::copy_n(view.data + (spell.offset + spell.first), spell.end - spell.first,
                out.col(i).data() + spell.first);
  }
}

}  // namespace phtt::core
