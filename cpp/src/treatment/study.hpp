/// A panel with a treatment: which cells the model is fitted to, and which it must predict.
#pragma once

#include <string>
#include <vector>

#include "linalg/dense.hpp"
#include "phtt/treatment.hpp"

namespace phtt::core {

using Units = std::vector<Index>;

/// All matrices are T x n, and units keep their positions in the caller's panel.
struct Study {
  /// With `hidden` above 0, the targets are that many periods before each onset, and the treated
  /// cells play no part. Throws if the treatment or the design is unusable.
  Study(const Panel& given, const MatrixView& treatment, Index min_untreated, Index hidden = 0);

  /// Whether every unit that is kept is observed in every period.
  bool full() const;
  Index untreated_cells(Index unit) const { return static_cast<Index>(untreated.col(unit).sum()); }

  const Panel& panel;
  Mat y;  ///< NaN if the outcome, a regressor or the treatment is missing.
  std::vector<Mat> x;
  Mat event_times;  ///< NaN where undefined.
  Mat untreated;    ///< 1 in the cells that a fit may use.
  Mat targets;      ///< 1 in the cells whose effects are averaged.
  Units treated;    ///< The units that are kept, and are treated at some time.
  Units controls;   ///< The units that are kept, and are never treated.
  Units dropped;
  bool has_exits = false;  ///< Whether some unit leaves treatment.
};

}  // namespace phtt::core
