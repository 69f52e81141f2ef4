/// The first pass over a panel: its means and inner products, its fingerprint, and whether its
/// values can be used.
#pragma once

#include <cstdint>
#include <functional>

#include "panel/model.hpp"

namespace phtt::core {

/// Means and magnitudes, with one entry or column for each variable. If cells are missing, only
/// `has_nan` and `fingerprint` are valid. The first pass leaves out further effects, which a source
/// adds.
struct PanelSummary {
  Vec means;
  /// Column a holds variable a's own additive effects, one column of them after the other. If the
  /// model has an intercept, they are those of the variable less its mean.
  BySide<Mat> effects;
  Mat categories;       ///< Likewise, with one category's effects after the other.
  Vec magnitudes;       ///< Root mean squares, which set the size of the rounding errors.
  double total_ss = 0;  ///< Of the outcome, about its mean.
  /// The within variables' inner products. Empty if they need a pass of their own to be accurate.
  Mat within_gram;

  bool has_nan = false;
  /// A hash of the values and their positions, the same for any memory layout and instruction set.
  std::uint64_t fingerprint = 0;
};

/// A sum that the first pass forms too, in place of `within_gram`, while each block is in the
/// cache.
struct FurtherSum {
  /// `values` are the block's variables side by side, less their first cells, with the short side
  /// across. It may overwrite them. If the rows have effects, `row_sums` are their sums.
  std::function<void(Out values, In row_sums, Mat& sum)> add;
  double work_per_cell = 0;
  Mat sum;  ///< It comes with its shape. It is incomplete if cells are missing.
};

/// Throws for infinite values, for those too large or small to square, and for negative weights.
PanelSummary summarize(const Panel& panel, const Model& model, FurtherSum* further = nullptr);

/// The effects of the variables' combination with these weights, a row for each element of `side`.
Mat effects_of(const PanelSummary& summary, const Model& model, Side side, const Vec& weights);
/// The same for each category.
std::vector<Mat> categories_of(const PanelSummary& summary, const Model& model, const Vec& weights);

}  // namespace phtt::core
