#include "table/levels.hpp"

#include <algorithm>
#include <cmath>

#include "support/errors.hpp"

namespace phtt::core {

std::vector<double> levels_of(const MatrixView& values, const std::string& what) {
  // Levels are nearly always numbered from 0, and are then found without sorting.
  std::vector<char> is_level(values.rows * values.cols);
  std::vector<double> levels;
  for (Index j = 0; j < values.cols; ++j) {
    for (Index i = 0; i < values.rows; ++i) {
      const double value = values(i, j);
      if (std::isnan(value)) continue;
      const Index whole = std::abs(value) <= 0x1p53 ? static_cast<Index>(value) : 0;
      if (real(whole) != value) fail(what, " must hold whole numbers, but one is ", value);
      if (whole < 0 || whole >= count_of(is_level) || is_level[whole] == 0) levels.push_back(value);
      if (whole >= 0 && whole < count_of(is_level)) is_level[whole] = 1;
    }
  }
  std::sort(levels.begin(), levels.end());
  levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
  if (count_of(levels) > std::numeric_limits<std::int32_t>::max())
    fail(what, " has too many levels");
  return levels;
}

Codes codes_of(const MatrixView& values, const std::vector<double>& levels,
               const std::string& what) {
  Codes codes(values.rows * values.cols, kNoLevel);
  for (Index j = 0; j < values.cols; ++j) {
    for (Index i = 0; i < values.rows; ++i) {
      const double value = values(i, j);
      if (std::isnan(value)) continue;
      Index code = value >= 0 && value < real(count_of(levels)) ? static_cast<Index>(value) : -1;
      if (code < 0 || levels[code] != value)
        code = std::lower_bound(levels.begin(), levels.end(), value) - levels.begin();
      if (code == count_of(levels) || levels[code] != value)
        fail(what, " has the level ", value, ", which the fit has not seen");
      codes[i + j * values.rows] = static_cast<std::int32_t>(code);
    }
  }
  return codes;
}

}  // namespace phtt::core
