/// Warnings for the cases in which the shrunk method fails (docs/reference/simulations.md).
#pragma once

#include "estimate/warnings.hpp"
#include "treatment/shrunk/unit_paths.hpp"

namespace phtt::core {

/// `result` must have the source of the factors and the kind of inference.
Warnings doubts_of(const Study& study, const DonorFit& fit, const UnitPaths& treated,
                   const Counterfactual& result);

}  // namespace phtt::core
