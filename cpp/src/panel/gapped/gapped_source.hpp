/// A panel with gaps or weights, in working coordinates.
///
/// The additive effects are projected out once, as if there were no factors. That only conditions
/// the problem and shows absorbed regressors: the solver estimates the effects again, jointly.
#pragma once

#include "panel/coordinates.hpp"
#include "panel/gapped/cells.hpp"
#include "panel/sample.hpp"

namespace phtt::core {

class GappedSource {
 public:
  /// Every unit and period must have an observed cell. `columns` is the side that forms the blocks'
  /// columns. With `constant`, the working constant is stored as the last variable. `group` and
  /// `known` are as in CellLayout.
  GappedSource(const Sample& sample, Side columns, bool constant, Index group = 1,
               std::shared_ptr<const ObservedCells> known = nullptr);

  /// The same cells, whose variables are the working ones of `whole` times `mixes`. It serves only
  /// for descents, as it has no summary and no coordinates.
  GappedSource(const GappedSource& whole, In mixes);

  const Model& model() const { return model_; }
  /// The same with `units_by_cells`. The periods must lie across.
  Model model_with_short_units() const;
  /// Its means and effects are weighted.
  const PanelSummary& summary() const { return summary_; }
  const Coordinates& coordinates() const { return coordinates_; }
  /// The weights have mean 1 over the observed cells.
  const Cells& cells() const { return cells_; }

  Side side() const { return side_; }

  /// Orthonormal bases of the known columns. Each row has effects on the first, which has an entry
  /// for each column. Each column has effects on the second, whose entries are in the stored order.
  const Mat& row_basis() const { return bases_[other(side_)]; }
  const Mat& col_basis() const { return bases_[side_]; }
  /// Effects on a side's basis as effects on the model's known columns, and the reverse.
  Mat on_known(Side side, In effects) const;
  Mat on_basis(Side side, In effects) const;
  /// The effects of W = Y - X b that were projected out, for the working `slopes`.
  Mat removed_effects(Side side, const Vec& slopes) const {
    return effects_of(summary_, model_, side, coordinates_.residual(slopes).weights);
  }

  /// The same for the categories, as one vector.
  Vec removed_levels(const Vec& slopes) const {
    if (!cells_.levels) return {};
    return product(summary_.categories, coordinates_.residual(slopes).weights);
  }

  /// The number of observed cells in each stored row.
  const Vec& row_counts() const { return row_counts_; }
  /// Each period's share of the weight.
  const Vec& period_shares() const { return period_shares_; }

  /// The mean of the weights as they were given.
  double mean_weight() const { return mean_weight_; }
  /// False if the iteration that removes two-way effects stopped short.
  bool effects_converged() const { return effects_converged_; }

  /// The weighted inner products of the working variables.
  Mat variable_gram() const;

  /// A block of W = Y - X b for the working `slopes`, without the effects that were removed.
  void load_residual(const Vec& slopes, Block block, Mat& values) const;

 private:
  void load(const Panel& panel);
  Mat centre();
  Mat remove_effects(const Vec& squares_before);
  void add_variable_gram(Block block, Mat& products, Mat& scratch) const;

  Model model_;
  Side side_;
  Cells cells_;
  BySide<Mat> bases_;
  BySide<Mat> roots_;  ///< R in (known columns) = basis R.
  BySide<Mat> inverse_roots_;
  PanelSummary summary_;
  Coordinates coordinates_;
  Vec row_counts_;
  Vec period_shares_;
  double mean_weight_ = 1;
  bool effects_converged_ = true;
};

}  // namespace phtt::core
