#include "panel/value_checks.hpp"

#include <algorithm>
#include <cmath>

#include "phtt/long_table.hpp"

namespace phtt::core {
namespace {

/// Names the cell of a variable's entry (row, col).
std::string label_of_value(const Panel& panel, Index row, Index col) {
  if (!panel.spells) return cell_label(panel, row, col);
  const std::vector<detail::Spell>& units = panel.spells->units;
  while (units[col].offset + units[col].end <= row) ++col;
  return cell_label(panel, row - units[col].offset, col);
}

}  // namespace

bool check_each_cell(const Panel& panel, const MatrixView& view, const std::string& name) {
  bool has_nan = false;
  double largest = 0;
  const bool by_rows = std::abs(view.col_stride) < std::abs(view.row_stride);
  const MatrixView ordered = by_rows ? view.transposed() : view;
  for (Index j = 0; j < ordered.cols; ++j) {
    // The messages stay outside the inner loop, so that its values stay in registers.
    double size = 0;
    Index i = 0;
    for (; i < ordered.rows && !(std::abs(ordered(i, j)) > kLargest); ++i) {
      has_nan |= std::isnan(ordered(i, j));
      size = std::max(size, std::abs(ordered(i, j)));
    }
    largest = std::max(largest, size);
    if (i == ordered.rows) continue;
    const std::string where = by_rows ? label_of_value(panel, j, i) : label_of_value(panel, i, j);
    if (std::isinf(ordered(i, j)))
      fail("'", name, "' is infinite at ", where, "; correct it, or mark it missing with NaN");
    fail("'", name, "' is ", ordered(i, j), " at ", where, ", too large to use; rescale it");
  }
  if (largest > 0 && largest < kSmallest) {
    fail("'", name, "' never exceeds ", largest, ", too small to use; rescale it");
  }
  return has_nan;
}

void require_nonnegative(const Panel& panel) {
  for (Index t = 0; t < panel.weights.rows; ++t) {
    for (Index i = 0; i < panel.weights.cols; ++i) {
      if (panel.weights(t, i) < 0) {
        fail("weights must not be negative; the weight at ", cell_label(panel, t, i), " is ",
             panel.weights(t, i));
      }
    }
  }
}

}  // namespace phtt::core
