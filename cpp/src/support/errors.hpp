/// Error messages, and the checks of arguments that several public functions share.
#pragma once

#include <cmath>
#include <initializer_list>
#include <optional>
#include <ostream>
#include <string>

#include "phtt/runtime.hpp"

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "phtt marks gaps with NaN, so compile its sources without -ffast-math and -ffinite-math-only"
#endif

namespace phtt::core {

/// Refers to a piece of a message: anything that a stream can write. It hides the piece's type, so
/// that all messages share the code that joins them.
class MessagePart {
 public:
  MessagePart(const char* words) : value_(words), write_(&write_words) {}
  template <class Value>
  MessagePart(const Value& value) : value_(&value), write_(&write_value<Value>) {}

  void write(std::ostream& stream) const { write_(stream, value_); }

 private:
  static void write_words(std::ostream& stream, const void* words) {
    stream << static_cast<const char*>(words);
  }
  template <class Value>
  static void write_value(std::ostream& stream, const void* value) {
    stream << *static_cast<const Value*>(value);
  }

  const void* value_;
  void (*write_)(std::ostream&, const void*);
};

std::string message_of(std::initializer_list<MessagePart> parts);
[[noreturn]] void fail_with(std::initializer_list<MessagePart> parts);

/// Joins strings and numbers. Numbers are written the same way in every locale.
template <class... Parts>
std::string text(const Parts&... parts) {
  return message_of({parts...});
}

/// Throws InvalidInput. The message should name the cause and the remedy.
template <class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  fail_with({parts...});
}

/// This check and the next accept an option that was left unset.
inline void require_positive(const char* name, std::optional<double> value) {
  if (value && !(*value > 0 && std::isfinite(*value))) {
    fail(name, " must be a positive number; got ", *value);
  }
}

inline void require_between(const char* name, std::optional<Index> value, Index least, Index most) {
  if (value && *value < least) fail(name, " must be at least ", least, "; got ", *value);
  if (value && *value > most) fail(name, " must be at most ", most, "; got ", *value);
}

inline void require_level(double level) {
  if (!(level > 0 && level < 1)) {
    fail("level is a significance level, between 0 and 1, such as 0.05; got ", level);
  }
}

/// Ends a switch that has a case for every value, so that the compiler reports a missing one.
template <class Enum>
[[noreturn]] void fail_unlisted(const char* name, Enum value) {
  fail(name, " has no value ", static_cast<int>(value));
}

/// The row of `table` whose `key` is `value`. An enumeration that was cast from a number may have
/// no row, which is an error in the option called `name`.
template <class Row, std::size_t N, class Key, class Value>
const Row& row_of(const Row (&table)[N], const Key& key, Value value, const char* name) {
  for (const Row& row : table) {
    if (row.*key == value) return row;
  }
  fail_unlisted(name, value);
}

/// Refuses a value outside the enumeration, which a C++ caller can make by casting a number.
template <class Enum>
void require_member(const char* name, Enum value, Enum first, Enum last) {
  if (value < first || value > last) fail_unlisted(name, value);
}

}  // namespace phtt::core
