/// doctest, taught to show the values of vectors in a failed check.
#pragma once

#include <doctest/doctest.h>

#include <ostream>
#include <string>
#include <vector>

template <class Value>
struct doctest::StringMaker<std::vector<Value>> {
  static String convert(const std::vector<Value>& values) {
    String text;
    for (const Value& value : values) text += (text.size() == 0 ? "" : ", ") + toString(value);
    return "[" + text + "]";
  }
};
