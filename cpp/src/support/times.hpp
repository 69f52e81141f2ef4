/// The times of a panel's periods.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "phtt/runtime.hpp"

namespace phtt::core {

/// A time for each period. If it is unset, the periods are evenly spaced.
using Times = std::optional<std::vector<double>>;

/// Whether there are `periods` times, which rise and have a finite range.
inline bool are_times(const std::vector<double>& times, Index periods) {
  return static_cast<Index>(times.size()) == periods && periods > 0 &&
         std::isfinite(times.back() - times.front()) &&
         std::adjacent_find(times.begin(), times.end(), std::not_fn(std::less<>())) == times.end();
}

}  // namespace phtt::core
