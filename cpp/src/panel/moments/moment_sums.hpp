/// Forming the moments of some units, and adding those of others.
#pragma once

#include "phtt/moments.hpp"

namespace phtt::core {

Moments moments_of(const Panel& chunk);

/// Throws unless the periods, the variables and the intercept agree.
void add_moments(Moments& sum, const Moments& other);

}  // namespace phtt::core
