// Long tables: the order of their rows, and the panel that they make.

#include <limits>

#include "support/errors.hpp"
#include "table/long_table.hpp"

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

}  // namespace

std::vector<Index> detail::code_labels(const Labels& labels, Index* codes,
                                       const Execution& execution) {
  const Run run(execution);
  return sorted_codes(labels, codes);
}

bool detail::may_look_alike(const Labels& texts) { return folding_may_merge(texts); }

detail::Arrangement detail::arrangement_of(const Places& places) {
  return arrangement_of_rows(places);
}

void detail::fill_grid(const Places& places, const Arrangement& arrangement, const double* values,
                       double* grid, const Execution& execution) {
  const Run run(execution);
  scatter_rows(places, arrangement, values, grid);
}

Index detail::one_value_each(const Places& places, bool by_unit, const std::int64_t* values,
                             const bool* used, std::int64_t* found) {
  const Index* const place_of = by_unit ? places.unit_of : places.period_of;
  std::vector<Index> seen(by_unit ? places.units : places.periods);
  for (Index row = 0; row < places.rows; ++row) {
    const Index place = place_of[row];
    if ((seen[place] != 0 && found[place] == values[row]) || (used != nullptr && !used[row]))
      continue;
    if (seen[place] != 0) return row;
    seen[place] = 1;
    found[place] = values[row];
  }
  return -1;
}

detail::Spells detail::spells_of(const Places& places) {
  std::vector<Spell> found(places.units, {places.periods, 0, 0});
  for (Index row = 0; row < places.rows; ++row) {
    Spell& spell = found[places.unit_of[row]];
    spell.first = std::min(spell.first, places.period_of[row]);
    spell.end = std::max(spell.end, places.period_of[row] + 1);
  }
  Spells spells{places.periods, {}};
  for (const Spell& spell : found) spells.add(std::min(spell.first, spell.end), spell.end);
  return spells;
}

void detail::fill_spells(const Places& places, const Spells& spells, const double* values,
                         double* column) {
  std::fill_n(column, spells.cells(), std::numeric_limits<double>::quiet_NaN());
  for (Index row = 0; row < places.rows; ++row)
    column[spells.units[places.unit_of[row]].offset + places.period_of[row]] = values[row];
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
