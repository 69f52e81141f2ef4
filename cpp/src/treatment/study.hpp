/// A panel with a treatment: which cells the model is fitted to, and which it must predict.
#pragma once

#include <memory>
#include <vector>

#include "panel/sample.hpp"
#include "phtt/treatment.hpp"

namespace phtt::core {

/// Some units of a study, with a column for each.
struct UnitColumns {
  Mat y;
  std::vector<Mat> x;
  Mat untreated;
  Mat known_loadings;  ///< This has a row for each.
  /// For each category: each cell's place among its effects, which is negative if it has none.
  std::vector<Mat> levels = {};

  UnitColumns at(const Positions& units) const;
};

/// All matrices are T x n, and units keep their positions in the caller's panel.
struct Study {
  /// With `hidden` above 0, the targets are that many periods before each onset, and the treated
  /// cells play no part. Throws if the treatment or the design is unusable.
  Study(const Panel& panel, const MatrixView& treatment, const Effects& effects,
        const std::vector<Index>& unit_clusters, Index hidden_periods);

  /// Sorts the units into treated, controls and dropped, which have under `least` untreated cells.
  void keep_units_with(Index least);

  Index periods() const { return y.rows(); }
  Index untreated_cells(Index unit) const { return static_cast<Index>(untreated_counts[unit]); }
  /// Without clusters, each unit is its own.
  Index cluster_of(Index unit) const { return clusters.empty() ? unit : clusters[unit]; }
  /// The most untreated cells that any treated unit has, whether or not it is kept.
  Index longest_history() const;
  /// The treated units that are kept, and have fewer untreated cells than `cells`.
  Positions treated_with_under(Index cells) const;
  /// The treated and the controls, in ascending order.
  Positions kept_units() const;
  Positions units_of(FactorsFrom source) const {
    return source == FactorsFrom::untreated ? kept_units() : controls;
  }
  /// Whether every unit that is kept is observed in every period.
  bool full() const { return !of_treated.y.hasNaN() && !columns_at(y, controls).hasNaN(); }

  /// Each cell's share in the ATT, T x m for the treated units. NaN `effects` take no part.
  Mat target_shares(const Mat& effects) const;

  UnitColumns columns(const Positions& units) const;

  /// The untreated cells of some units, to which a model is fitted. The columns of `outcomes` may
  /// replace theirs, and the regressors `omitted` are left out.
  SamplePtr untreated_sample(const Positions& units, const Mat* outcomes = nullptr,
                             const Positions& omitted = {}) const;

  /// The caller's panel and its model, without weights or a summary. It ends with the call.
  SamplePtr given;
  BySide<Mat> known;        ///< The model's known factors and loadings.
  std::vector<Mat> levels;  ///< As in UnitColumns.
  Index hidden;
  Mat y;  ///< NaN if the outcome, a regressor or the treatment is missing.
  std::vector<Mat> x;
  Mat event_times;  ///< NaN where undefined.
  Mat untreated;    ///< 1 in the cells that a fit may use.
  Mat targets;      ///< 1 in the cells whose effects are averaged.
  Mat weights;      ///< Of the averages. Empty if there are none.
  Vec fit_weights;  ///< Empty, unless some units stand in for others.
  Vec untreated_counts;
  std::vector<bool> ever_treated;
  bool has_exits = false;  ///< Whether some unit leaves treatment.
  /// Each unit's cluster, numbered from 0. Empty if no two units share one.
  Positions clusters;

  /// The cells that have an outcome, and would be targets but for a missing regressor or weight.
  Index lacking_regressor = 0;
  Index lacking_weight = 0;
  std::vector<bool>
      lacks_status;  ///< For each unit: whether it has an outcome without a treatment.

  Index min_untreated = 0;
  Positions treated;   ///< The units that are kept, and are treated at some time.
  Positions controls;  ///< The units that are kept, and are never treated.
  Positions dropped;
  UnitColumns of_treated;
};

using StudyPtr = std::shared_ptr<const Study>;

}  // namespace phtt::core
