/// Whether a fit's fields agree with each other.
#pragma once

#include "phtt/fit.hpp"

namespace phtt::core {

/// Throws, naming the field, unless the fit's sizes and settings are those that an estimator gives.
void require_valid(const Fit& fit);

}  // namespace phtt::core
