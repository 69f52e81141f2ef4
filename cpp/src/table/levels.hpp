/// The levels of a matrix of whole numbers, which name clusters or categories.
#pragma once

#include <cstdint>
#include <string>

#include "linalg/dense.hpp"

namespace phtt::core {

/// Each entry's position among the levels, column after column.
using Codes = std::vector<std::int32_t>;
/// The code of a missing entry.
inline constexpr std::int32_t kNoLevel = -1;

/// The distinct values but NaN, in ascending order. Throws, naming `what`, unless they are whole.
std::vector<double> levels_of(const MatrixView& values, const std::string& what);

/// Throws, naming `what`, for a value that is neither among the ascending `levels` nor NaN.
Codes codes_of(const MatrixView& values, const std::vector<double>& levels,
               const std::string& what);

}  // namespace phtt::core
