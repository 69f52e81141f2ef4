#include "support/sorting.hpp"

#include <algorithm>

namespace phtt::core {

void sort_positions(Index* first, Index* last, FunctionRef<bool(Index, Index)> comes_before) {
  std::stable_sort(first, last, comes_before);
}

}  // namespace phtt::core
