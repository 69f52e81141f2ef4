/// Long tables, with one row for each unit and period, as panels.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "phtt/panel.hpp"
#include "phtt/runtime.hpp"

namespace phtt {

/// A column of numbers in the caller's memory.
struct Column {
  const double* data = nullptr;
  Index rows = 0;

  Column() = default;
  Column(const double* values, Index count) : data(values), rows(count) {}
  Column(const std::vector<double>& values)
      : Column(values.data(), static_cast<Index>(values.size())) {}
  Column(std::vector<double>&&) = delete;  ///< A panel could outlive the values.
};

/// A column of labels in the caller's memory: whole numbers or text.
struct Labels {
  /// Writes the text of `count` rows, from row `first`, to `out`. Several threads may call it.
  using TextReader = std::function<void(Index first, Index count, std::string_view* out)>;

  Index rows = 0;
  const std::int64_t* integers = nullptr;
  TextReader read_text;

  Labels(const std::int64_t* values, Index count) : rows(count), integers(values) {}
  Labels(const std::vector<std::int64_t>& values)
      : Labels(values.data(), static_cast<Index>(values.size())) {}
  Labels(TextReader reader, Index count) : rows(count), read_text(std::move(reader)) {}
  Labels(const std::vector<std::string>& values)
      : Labels(text(values.data(), static_cast<Index>(values.size()))) {}

  /// An array of anything that converts to std::string_view.
  template <class Text>
  static Labels text(const Text* values, Index rows) {
    return {[values](Index first, Index count, std::string_view* out) {
              for (Index i = 0; i < count; ++i) out[i] = values[first + i];
            },
            rows};
  }
};

/// The panel of a long table, whose rows may come in any order. An absent row is a missing cell.
///
/// A full table that is sorted by unit and then period, or by period and then unit, is read in
/// place, so its columns of numbers must outlive the panel. Any other table is copied.
class PHTT_API LongPanel {
 public:
  /// Units are sorted by number, or by the bytes of their text. Periods must be whole numbers that
  /// rise with time; each one that occurs becomes a row. Throws if a cell is repeated.
  LongPanel(const Labels& units, const Labels& periods, Column y, const std::vector<Column>& x = {},
            Column weights = {}, const Execution& execution = {});

  /// Valid while this object or a copy of it lives. Set its names and intercept as you like.
  Panel& panel() { return panel_; }
  const Panel& panel() const { return panel_; }
  /// The labels of the panel's rows.
  const std::vector<std::int64_t>& periods() const;
  /// The labels of the panel's columns. Numbers are written out.
  const std::vector<std::string>& units() const;

 private:
  struct Storage;
  std::shared_ptr<const Storage> storage_;
  Panel panel_;
};

namespace detail {

/// Writes each row's position among the sorted distinct labels to `codes`. Returns the first row of
/// each of those labels.
PHTT_API std::vector<Index> code_labels(const Labels& labels, Index* codes,
                                        const Execution& execution);

/// False if the distinct texts are ASCII, and still distinct without spaces and letter case.
PHTT_API bool may_look_alike(const Labels& texts);

/// Each row's place on a grid.
struct Places {
  const Index* period_of = nullptr;
  const Index* unit_of = nullptr;
  Index rows = 0;
  Index periods = 0;
  Index units = 0;
};

struct Arrangement {
  bool by_unit = false;     ///< The rows fill the grid, column after column.
  bool by_period = false;   ///< The rows fill the grid, row after row.
  Index repeated_row = -1;  ///< The first row whose cell an earlier row has, if any.
};

PHTT_API Arrangement arrangement_of(const Places& places);

/// Writes one value a row to a column-major grid, with NaN where there is no row.
PHTT_API void fill_grid(const Places& places, const Arrangement& arrangement, const double* values,
                        double* grid, const Execution& execution);

/// Writes to `found` the value of each unit, or else of each period, among the `used` rows, or all
/// if that is null. Returns the first row that differs from an earlier one of its unit or period,
/// or -1. The places must have been checked by arrangement_of.
PHTT_API Index one_value_each(const Places& places, bool by_unit, const std::int64_t* values,
                              const bool* used, std::int64_t* found);

/// A unit's periods, from `first` to before `end`. Its value in period t is number `offset` + t.
struct Spell {
  Index first = 0;
  Index end = 0;
  Index offset = 0;
};

/// A panel that has these is packed: each variable is a single column, which holds one unit's spell
/// after the other. It has no weights and no more periods than units, and only eup takes it.
struct Spells {
  Index periods = 0;
  std::vector<Spell> units;

  Index cells() const { return units.empty() ? 0 : units.back().offset + units.back().end; }
  void add(Index first, Index end) { units.push_back({first, end, cells() - first}); }
};

/// From each unit's first row to its last. The places must have been checked by arrangement_of.
PHTT_API Spells spells_of(const Places& places);

/// As fill_grid, for the column of a packed panel.
PHTT_API void fill_spells(const Places& places, const Spells& spells, const double* values,
                          double* column);

}  // namespace detail
}  // namespace phtt
