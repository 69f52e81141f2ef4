/// Python's names for the enumerations. Those that stored fits hold are the core's.
#pragma once

#include "phtt/phtt.hpp"
#include "storage/names.hpp"

namespace phtt::python {

using core::names;
using core::Names;

inline Names names(Standardize) { return {"none", "periods", "units"}; }
inline Names names(Frontier) { return {"production", "cost"}; }
inline Names names(FactorsFrom) { return {"never-treated", "untreated"}; }
inline Names names(EffectInference) { return {"none", "jackknife", "parametric", "analytic"}; }
inline Names names(EffectMethod) { return {"least-squares", "shrunk"}; }
inline Names names(Warning::Kind) { return {"convergence", "data", "inference"}; }
inline Names names(core::CriterionFamily) {
  return {"penalised",        "tuned",       "sequential_test", "edge_distribution",
          "eigenvalue_ratio", "growth_ratio"};
}

}  // namespace phtt::python
