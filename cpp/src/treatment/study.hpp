/// A panel with a treatment: which cells the model is fitted to, and which it must predict.
#pragma once

#include <vector>

#include "panel/sample.hpp"
#include "phtt/treatment.hpp"

namespace phtt::core {

/// All matrices are T x n, and units keep their positions in the caller's panel.
struct Study {
  /// With `hidden` above 0, the targets are that many periods before each onset, and the treated
  /// cells play no part. Throws if the treatment or the design is unusable.
  Study(const Panel& panel, const MatrixView& treatment, const Effects& effects,
        Index min_untreated, Index hidden = 0);

  /// Whether every unit that is kept is observed in every period.
  bool full() const {
    return !columns_at(y, treated).hasNaN() && !columns_at(y, controls).hasNaN();
  }
  Index untreated_cells(Index unit) const { return static_cast<Index>(untreated.col(unit).sum()); }

  /// The untreated cells of some units, to which a model is fitted.
  SamplePtr untreated_sample(const Positions& units) const;

  SamplePtr given;    ///< The caller's panel and its model, without a summary.
  BySide<Mat> known;  ///< The model's known factors and loadings.
  Mat y;              ///< NaN if the outcome, a regressor or the treatment is missing.
  std::vector<Mat> x;
  Mat event_times;     ///< NaN where undefined.
  Mat untreated;       ///< 1 in the cells that a fit may use.
  Mat targets;         ///< 1 in the cells whose effects are averaged.
  Positions treated;   ///< The units that are kept, and are treated at some time.
  Positions controls;  ///< The units that are kept, and are never treated.
  Positions dropped;
  bool has_exits = false;  ///< Whether some unit leaves treatment.
};

}  // namespace phtt::core
