/// The bootstrap over units.
#pragma once

#include "phtt/bootstrap.hpp"

namespace phtt::core {

Bootstrap bootstrap_units(const Panel& panel, const Fit& fit, const BootstrapOptions& options);

Matrix percentiles_of(const Bootstrap& result, double alpha);

}  // namespace phtt::core
