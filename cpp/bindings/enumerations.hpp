/// Python's names for the enumerations that no stored fit holds. storage/names.hpp has the others.
#pragma once

#include "phtt/phtt.hpp"
#include "storage/names.hpp"

namespace phtt::core {

template <>
inline Names names<Standardize>() {
  return {"none", "periods", "units"};
}
template <>
inline Names names<Frontier>() {
  return {"production", "cost"};
}
template <>
inline Names names<FactorsFrom>() {
  return {"never-treated", "untreated"};
}
template <>
inline Names names<EffectInference>() {
  return {"none", "jackknife", "parametric"};
}
template <>
inline Names names<Warning::Kind>() {
  return {"convergence", "data", "inference"};
}
template <>
inline Names names<CriterionFamily>() {
  return {"penalised",        "tuned",       "sequential_test", "edge_distribution",
          "eigenvalue_ratio", "growth_ratio"};
}

}  // namespace phtt::core
