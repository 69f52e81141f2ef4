/// Whether a criterion can tell factors from noise in a panel of a given shape.
#pragma once

#include "estimate/estimate.hpp"
namespace phtt::core {

/// Warns if the estimate's criterion chose factors, and would also have done so in pure noise.
void warn_of_factors_in_noise(Estimate& estimate, const Model& model);

}  // namespace phtt::core
