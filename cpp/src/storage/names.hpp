/// The names of the enumerations that stored fits hold, and that Python uses too. None may change.
#pragma once

#include <vector>

#include "criteria/criterion_table.hpp"
#include "estimate/estimator_table.hpp"
#include "inference/error_type_table.hpp"

namespace phtt::core {

/// In the order of the values. A number that is no value has a null.
using Names = std::vector<const char*>;

template <class Row, std::size_t N, class Enum>
Names names_in(const std::array<Row, N>& table, Enum Row::* key) {
  Names all;
  for (const Row& row : table) {
    const auto value = static_cast<std::size_t>(row.*key);
    if (all.size() <= value) all.resize(value + 1);
    all[value] = row.name;
  }
  return all;
}

/// Each enumeration defines this. The bindings add those that only Python needs.
template <class Enum>
Names names();

template <>
inline Names names<Estimator>() {
  return names_in(kEstimators, &EstimatorRule::estimator);
}
template <>
inline Names names<ErrorType>() {
  return names_in(kErrorTypes, &ErrorTypeRule::type);
}
template <>
inline Names names<Criterion>() {
  return names_in(kCriteria, &CriterionRule::criterion);
}
template <>
inline Names names<AdditiveEffects>() {
  return {"none", "individual", "time", "twoways"};
}
template <>
inline Names names<RestrictMode>() {
  return {"factors", "loadings"};
}
template <>
inline Names names<Status>() {
  return {"converged", "iteration_limit", "stalled", "diverged"};
}
template <>
inline Names names<detail::Form>() {
  return {"automatic", "moments", "passes", "general"};
}

/// The name of a value, or null if it was cast from another number.
template <class Enum>
const char* name_of(Enum value) {
  static const Names all = names<Enum>();
  const auto position = static_cast<std::size_t>(value);
  return position < all.size() ? all[position] : nullptr;
}

}  // namespace phtt::core
