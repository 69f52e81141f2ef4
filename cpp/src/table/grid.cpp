// From the rows' places to a grid.

#include <algorithm>
#include <limits>

#include "table/long_table.hpp"

namespace phtt::core {
namespace {

inline Index checked_cell(const detail::Places& places, Index row, Index period_stride,
                          Index unit_stride) {
  const Index period = places.period_of[row];
  const Index unit = places.unit_of[row];
  if (period < 0 || period >= places.periods || unit < 0 || unit >= places.units) {
    throw InvalidInput("a row lies outside the grid");
  }
  return period * period_stride + unit * unit_stride;
}

}  // namespace

detail::Arrangement arrangement_of_rows(const detail::Places& places) {
  // The number of rows, from the first, whose cells rise when counted with these strides.
  const auto rising = [&places](Index period_stride, Index unit_stride) {
    Index row = 0;
    for (Index previous = -1; row < places.rows; ++row) {
      const Index cell = checked_cell(places, row, period_stride, unit_stride);
      if (cell <= previous) break;
      previous = cell;
    }
    return row;
  };
  const bool full = places.rows == places.periods * places.units;
  if (rising(1, places.periods) == places.rows) return {full, false, -1};
  if (rising(places.units, 1) == places.rows) return {false, full, -1};
  std::vector<bool> taken(places.periods * places.units);
  detail::Arrangement unordered;
  for (Index row = 0; row < places.rows; ++row) {
    const Index cell = checked_cell(places, row, 1, places.periods);
    if (taken[cell] && unordered.repeated_row < 0) unordered.repeated_row = row;
    taken[cell] = true;
  }
  return unordered;
}

void scatter_rows(const detail::Places& places, const detail::Arrangement& arrangement,
                  const double* values, double* grid) {
  if (arrangement.by_unit) {
    for_row_stretches(0, places.rows, [&](Index begin, Index end) {
      std::copy(values + begin, values + end, grid + begin);
    });
    return;
  }
  const Index cells = places.periods * places.units;
  const bool repeats = arrangement.repeated_row >= 0;
  if (repeats || places.rows < cells) {
    for_row_stretches(0, cells, [&](Index begin, Index end) {
      std::fill(grid + begin, grid + end, std::numeric_limits<double>::quiet_NaN());
    });
  }
  const auto scatter = [&](Index begin, Index end) {
    constexpr Index kRowsAhead = 32;
    const auto cell = [&](Index row) {
      return grid + places.unit_of[row] * places.periods + places.period_of[row];
    };
    for (Index row = begin; row < end; ++row) {
      if (row + kRowsAhead < end) fetch_ahead(cell(row + kRowsAhead));
      *cell(row) = values[row];
    }
  };
  if (repeats) {
    scatter(0, places.rows);  // Threads would race for a cell.
  } else {
    for_row_stretches(0, places.rows, scatter);
  }
}

}  // namespace phtt::core
