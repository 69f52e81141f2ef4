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
Names names_in(const Row (&table)[N], Enum Row::* key) {
  Names all;
  for (const Row& row : table) {
    const auto value = static_cast<std::size_t>(row.*key);
    if (all.size() <= value) all.resize(value + 1);
    all[value] = row.name;
  }
  return all;
}

inline Names names(Estimator) { return names_in(kEstimators, &EstimatorRule::estimator); }
inline Names names(ErrorType) { return names_in(kErrorTypes, &ErrorTypeRule::type); }
inline Names names(Criterion) { return names_in(kCriteria, &CriterionRule::criterion); }
inline Names names(AdditiveEffects) { return {"none", "individual", "time", "twoways"}; }
inline Names names(RestrictMode) { return {"factors", "loadings"}; }
inline Names names(FurtherEffect::Kind) {
  return {"known_factors", "known_loadings", "seasons", "groups", "category"};
}
inline Names names(Status) { return {"converged", "iteration_limit", "stalled", "diverged"}; }
inline Names names(detail::Form) { return {"automatic", "moments", "passes", "general"}; }

/// False for a value that was cast from another number.
template <class Enum>
bool is_named(Enum value) {
  static const Names all = names(value);
  return static_cast<std::size_t>(value) < all.size() && all[static_cast<std::size_t>(value)];
}

}  // namespace phtt::core
