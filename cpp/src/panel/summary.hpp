/// The first pass over a panel: its means, its fingerprint, and whether its values can be used.
#pragma once

#include <cstdint>

#include "linalg/dense.hpp"
#include "panel/model.hpp"

namespace phtt::core {

/// Means and magnitudes, with one entry or column for each variable. If cells are missing, only
/// `has_nan` and `fingerprint` are valid.
struct PanelSummary {
  Vec means;
  Mat period_means;     ///< Empty without time effects.
  Mat unit_means;       ///< Empty without individual effects.
  Vec magnitudes;       ///< Root mean squares, which set the size of the rounding errors.
  double total_ss = 0;  ///< Of the outcome, about its mean.

  bool has_nan = false;
  /// A hash of the values and their positions, the same for any memory layout and instruction set.
  std::uint64_t fingerprint = 0;

  const Mat& means_by(Side side) const { return side == Side::periods ? period_means : unit_means; }
};

/// Throws for infinite values, for those too large or small to square, and for negative weights.
PanelSummary summarize(const Panel& panel, const Model& model);

/// Throws if the panel has weights or missing cells, which `what` cannot take.
void require_full(const Panel& panel, const Model& model, const PanelSummary& summary,
                  const char* what, const char* alternative = "");

}  // namespace phtt::core
