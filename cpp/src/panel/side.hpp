/// The two sides of a panel, and the positions and labels of their elements.
#pragma once

#include <algorithm>
#include <array>
#include <string>

#include "linalg/dense.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt::core {

/// Blocks have one column for each element of a side, and one row for each element of the other.
enum class Side { periods, units };

inline constexpr std::array kSides{Side::units, Side::periods};

inline Side other(Side side) { return side == Side::periods ? Side::units : Side::periods; }

/// "period" or "unit"
inline const char* noun_of(Side side) { return side == Side::periods ? "period" : "unit"; }

/// One value for the periods, and one for the units.
template <class Value>
struct BySide {
  Value periods{};
  Value units{};

  Value& operator[](Side side) { return side == Side::periods ? periods : units; }
  const Value& operator[](Side side) const { return side == Side::periods ? periods : units; }
};

/// The T x n `view`, transposed if necessary so that its columns are the side `columns`.
inline MatrixView oriented(const MatrixView& view, Side columns) {
  return columns == Side::periods ? view.transposed() : view;
}

/// The positions from 0 to count - 1 that are not among the `dropped`.
inline Positions kept_positions(Index count, const Positions& dropped) {
  std::vector<bool> is_dropped(count);
  for (const Index position : dropped) {
    if (position < 0 || position >= count)
      fail("the fit dropped a position, ", position, ", that the data lacks");
    is_dropped[position] = true;
  }
  Positions kept;
  for (Index k = 0; k < count; ++k) {
    if (!is_dropped[k]) kept.push_back(k);
  }
  return kept;
}

/// The caller's labels may be read only on the calling thread, so other threads get the position.
/// Their messages must not reach the user: see Replicates::rethrow.
inline std::string label(const Panel& panel, Side side, Index position) {
  const auto& labeller = side == Side::periods ? panel.period_label : panel.unit_label;
  return labeller && on_calling_thread() ? labeller(position) : std::to_string(position);
}

/// "unit 3, period 1970"
inline std::string cell_label(const Panel& panel, Index period, Index unit) {
  return "unit " + label(panel, Side::units, unit) + ", period " +
         label(panel, Side::periods, period);
}

/// The labels at some positions, or the first of them and a count of the rest.
inline std::string labels(const Panel& panel, Side side, const Positions& positions) {
  constexpr Index kNamed = 20;
  const Index count = count_of(positions);
  std::string names;
  for (Index k = 0; k < std::min(count, kNamed); ++k) {
    names += text(k > 0 ? ", " : "", label(panel, side, positions[k]));
  }
  return count > kNamed ? text(names, " and ", count - kNamed, " more") : names;
}

/// "unit 3" or "units 3, 5"
inline std::string named(const Panel& panel, Side side, const Positions& positions) {
  return text(noun_of(side), positions.size() > 1 ? "s " : " ", labels(panel, side, positions));
}

}  // namespace phtt::core
