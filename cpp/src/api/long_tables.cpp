// Long tables: the order of their rows, and the panel that they make.

#include <limits>

#include "support/errors.hpp"
#include "table/labels.hpp"

namespace phtt {

using namespace core;

namespace {

// A grid beyond both limits comes from a wrong column, not from a panel with gaps.
constexpr double kMostCellsPerRow = 50;
constexpr double kAlwaysAffordableCells = 100'000;

void require_column(const std::string& name, bool has_values, Index rows, Index wanted) {
  if (rows != wanted) fail(name, " has ", rows, " rows, but y has ", wanted);
  if (!has_values) fail(name, " is a null pointer");
}

std::string label_at(const Labels& labels, Index row) {
  if (!labels.read_text) return std::to_string(labels.integers[row]);
  std::string_view label;
  labels.read_text(row, 1, &label);
  return std::string(label);
}

inline Index checked_cell(const detail::Places& places, Index row, Index period_stride,
                          Index unit_stride) {
  const Index period = places.period_of[row];
  const Index unit = places.unit_of[row];
  if (period < 0 || period >= places.periods || unit < 0 || unit >= places.units) {
    throw InvalidInput("a row lies outside the grid");
  }
  return period * period_stride + unit * unit_stride;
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

}  // namespace

std::vector<Index> detail::code_labels(const Labels& labels, Index* codes,
                                       const Execution& execution) {
  const Run run(execution);
  return sorted_codes(labels, codes);
}

bool detail::may_look_alike(const Labels& texts) { return folding_may_merge(texts); }

detail::Arrangement detail::arrangement_of(const Places& places) {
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
  Arrangement unordered;
  for (Index row = 0; row < places.rows; ++row) {
    const Index cell = checked_cell(places, row, 1, places.periods);
    if (taken[cell] && unordered.repeated_row < 0) unordered.repeated_row = row;
    taken[cell] = true;
  }
  return unordered;
}

void detail::fill_grid(const Places& places, const Arrangement& arrangement, const double* values,
                       double* grid, const Execution& execution) {
  const Run run(execution);
  scatter_rows(places, arrangement, values, grid);
}

struct LongPanel::Storage {
  std::vector<std::int64_t> periods;
  std::vector<std::string> units;
  std::vector<std::vector<double>> grids;
};

LongPanel::LongPanel(const Labels& units, const Labels& periods, Column y,
                     const std::vector<Column>& x, Column weights, const Execution& execution) {
  const Run run(execution);
  const Index rows = y.rows;
  if (rows <= 0) fail("the table has no rows");
  if (periods.read_text) fail("periods must be whole numbers, since text has no time order");
  require_column("y", y.data != nullptr, rows, rows);
  require_column("units", units.integers != nullptr || units.read_text, units.rows, rows);
  require_column("periods", periods.integers != nullptr, periods.rows, rows);
  for (std::size_t p = 0; p < x.size(); ++p) {
    require_column(text("x", p + 1), x[p].data != nullptr, x[p].rows, rows);
  }
  if (weights.rows != 0) require_column("weights", weights.data != nullptr, weights.rows, rows);

  const auto storage = std::make_shared<Storage>();
  std::vector<Index> unit_of(rows);
  std::vector<Index> period_of(rows);
  for (const Index row : sorted_codes(units, unit_of.data())) {
    storage->units.push_back(label_at(units, row));
  }
  for (const Index row : sorted_codes(periods, period_of.data())) {
    storage->periods.push_back(periods.integers[row]);
  }
  const auto height = static_cast<Index>(storage->periods.size());
  const auto width = static_cast<Index>(storage->units.size());
  if (static_cast<double>(height) * static_cast<double>(width) >
      std::max(kAlwaysAffordableCells, kMostCellsPerRow * static_cast<double>(rows))) {
    fail(rows, " rows would spread over a grid of ", height, " periods x ", width,
         " units, which is almost empty; are these really the unit and period columns?");
  }
  const detail::Places places{period_of.data(), unit_of.data(), rows, height, width};
  const detail::Arrangement arrangement = detail::arrangement_of(places);
  if (const Index row = arrangement.repeated_row; row >= 0) {
    fail("unit ", label_at(units, row), ", period ", label_at(periods, row),
         " is repeated; each (unit, period) may have one row, so drop or aggregate the others");
  }

  const auto matrix_of = [&](Column column) {
    if (arrangement.by_unit) return MatrixView::column_major(column.data, height, width);
    if (arrangement.by_period) return MatrixView::row_major(column.data, height, width);
    double* grid = storage->grids.emplace_back(height * width).data();
    scatter_rows(places, arrangement, column.data, grid);
    return MatrixView::column_major(grid, height, width);
  };
  panel_.y = matrix_of(y);
  for (const Column column : x) panel_.x.push_back(matrix_of(column));
  if (weights.rows != 0) panel_.weights = matrix_of(weights);
  panel_.period_label = [storage](Index t) { return std::to_string(storage->periods[t]); };
  panel_.unit_label = [storage](Index i) { return storage->units[i]; };
  storage_ = storage;
}

const std::vector<std::int64_t>& LongPanel::periods() const { return storage_->periods; }
const std::vector<std::string>& LongPanel::units() const { return storage_->units; }

}  // namespace phtt
