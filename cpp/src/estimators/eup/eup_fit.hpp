/// Eup on any panel in memory.
#pragma once

#include "phtt/estimators.hpp"

namespace phtt::core {

/// Checks the options, and chooses the solver.
Fit fit_eup(const Panel& panel, const EupOptions& options);

}  // namespace phtt::core
