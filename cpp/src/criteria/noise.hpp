/// Whether a criterion can tell factors from noise in a panel of a given shape.
#pragma once

#include "panel/model.hpp"

namespace phtt::core {

/// Warns if the fit's criterion chose factors, and would also have done so in pure noise.
void warn_of_factors_in_noise(Fit& fit, const Model& model);

}  // namespace phtt::core
