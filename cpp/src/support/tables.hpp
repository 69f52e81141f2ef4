/// Lookups in the tables of estimators, error types and criteria.
#pragma once

#include <array>

#include "support/errors.hpp"

namespace phtt::core {

/// Ends a switch that has a case for every value, so that the compiler reports a missing one.
template <class Enum>
[[noreturn]] void fail_unlisted(const char* name, Enum value) {
  fail(name, " has no value ", static_cast<int>(value));
}

/// The row of `table` whose `key` is `value`. An enumeration that was cast from a number may have
/// no row, which is an error in the option called `name`.
template <class Row, std::size_t N, class Key, class Value>
const Row& row_of(const std::array<Row, N>& table, const Key& key, Value value, const char* name) {
  for (const Row& row : table) {
    if (row.*key == value) return row;
  }
  fail_unlisted(name, value);
}

}  // namespace phtt::core
