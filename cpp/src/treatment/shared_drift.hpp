/// A check of the assumption that the treated units' errors are independent of each other.
#pragma once

#include "treatment/method.hpp"

namespace phtt::core {

/// Warns if the treated units' residuals follow a common random walk. `effects`
/// holds the outcomes less the imputed ones, for all units.
void warn_of_shared_drift(const Imputed& found, const Mat& effects, Warnings& warnings);

}  // namespace phtt::core
