/// The varimax rotation of the factors (Kaiser 1958).
#pragma once

#include "phtt/fit.hpp"

namespace phtt::core {

Fit rotate_by_varimax(Fit fit);

}  // namespace phtt::core
