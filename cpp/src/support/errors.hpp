/// Messages, and the checks that several entry points share.
#pragma once

#include <cmath>
#include <locale>
#include <optional>
#include <sstream>
#include <string>

#include "phtt/runtime.hpp"

namespace phtt::core {

template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  (stream << ... << parts);
  return stream.str();
}

template <class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  throw InvalidInput(text(parts...));
}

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

/// An enumeration that was cast from a number may hold any value.
template <class Enum>
void require_member(const char* name, Enum value, Enum first, Enum last) {
  if (value < first || value > last) fail(name, " has no value ", static_cast<int>(value));
}

}  // namespace phtt::core
