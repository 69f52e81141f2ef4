/// A fit's results for some units, which need not be among the fitted ones.
#pragma once

#include "phtt/moments.hpp"

namespace phtt::core {

UnitResults results_of_units(const Panel& chunk, const Fit& fit);

}  // namespace phtt::core
