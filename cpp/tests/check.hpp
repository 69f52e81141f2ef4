/// A minimal test harness, so that the tests need nothing that the library does not.
#pragma once

#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace check {

using Test = std::pair<const char*, void (*)()>;

inline std::vector<Test>& all_tests() {
  static std::vector<Test> tests;
  return tests;
}

inline bool add(const char* name, void (*test)()) noexcept {
  all_tests().emplace_back(name, test);
  return true;
}

inline void require(bool condition, const std::string& what, const char* file, int line) {
  if (!condition)
    throw std::logic_error(std::string(file) + ":" + std::to_string(line) + ": " + what);
}

/// The message of the Error that `action` throws; empty if it throws none.
template <class Error, class Action>
std::string message_of(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return {};
}

}  // namespace check

#define TEST(name)                                          \
  static void name();                                       \
  static const bool name##_added = check::add(#name, name); \
  static void name()

#define CHECK(...) check::require((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
