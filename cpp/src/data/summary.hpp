/// The first pass over a panel: its means, its fingerprint, and whether its values can be used.
#pragma once

#include <cstdint>

#include "linalg/dense.hpp"
#include "data/model.hpp"

namespace phtt::core {

/// One entry or column for each variable. Only the last two fields hold if cells are missing.
struct PanelSummary {
  Vec means;
  Mat period_means;     ///< Empty without time effects.
  Mat unit_means;       ///< Empty without individual effects.
  Vec magnitudes;       ///< Root mean squares, which set the size of the rounding errors.
  double total_ss = 0;  ///< Of the outcome, about its mean.

  bool has_nan = false;
  /// Of the values and their places. The same for any memory layout and instruction set.
  std::uint64_t fingerprint = 0;

  const Mat& means_by(Side side) const { return side == Side::periods ? period_means : unit_means; }
};

/// Throws for infinite values, for those too large or small to square, and for negative weights.
PanelSummary summarize(const Panel& panel, const Model& model);

/// Throws if the panel has weights or missing cells, which `what` cannot take.
void require_full(const Panel& panel, const Model& model, const PanelSummary& summary, const char* what);

}  // namespace phtt::core
