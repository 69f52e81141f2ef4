/// The two sides of a panel, and the positions and labels of their elements.
#pragma once

#include <array>
#include <string>

#include "linalg/dense.hpp"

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
Positions kept_positions(Index count, const Positions& dropped);

/// The caller's labels may be read only on the calling thread, so other threads get the position.
/// Their messages must not reach the user: see Replicates::rethrow.
std::string label(const Panel& panel, Side side, Index position);

/// "unit 3, period 1970"
std::string cell_label(const Panel& panel, Index period, Index unit);

/// The labels at some positions, or the first of them and a count of the rest.
std::string labels(const Panel& panel, Side side, const Positions& positions);

/// "unit 3" or "units 3, 5"
std::string named(const Panel& panel, Side side, const Positions& positions);

}  // namespace phtt::core
