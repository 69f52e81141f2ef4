/// Keeping a result's warnings current.
#pragma once

#include <algorithm>

#include "phtt/fit.hpp"

namespace phtt::core {

/// Removes the warnings whose message starts with `opening`.
inline void drop_warnings(Fit& fit, const char* opening) {
  const auto matches = [&](const Warning& each) { return each.message.rfind(opening, 0) == 0; };
  fit.warnings.erase(std::remove_if(fit.warnings.begin(), fit.warnings.end(), matches),
                     fit.warnings.end());
}

}  // namespace phtt::core
