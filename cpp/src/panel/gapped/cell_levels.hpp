/// The categories of a panel with gaps, as one vector of effects and each cell's places in it.
#pragma once

#include "panel/gapped/cell_layout.hpp"

namespace phtt::core {

class Cells;

class CellLevels {
 public:
  /// `cells` has `columns` across, and its final weights.
  CellLevels(const Model& model, const Cells& cells, Side columns);

  /// The number of effects: those of one category's matrix after the other.
  Index size() const { return firsts_.back(); }
  Index categories() const { return count_of(places_); }

  /// Each cell's sum of its levels' `effects`. A gap gets some finite value.
  void fill(Block block, const double* effects, Mat& values) const;
  /// Adds the block's `values`, which must be zero in the gaps, to the sums of their levels.
  void add_sums(Block block, const Mat& values, double* sums) const;

  /// Each level's weight, which is zero if it has no cells.
  const Vec& weights() const { return weights_; }

  /// Divides sums by their levels' weights, which approximates the levels' normal equations.
  void solve(Out sums) const { scale_rows(sums, inverse_weights_); }

  /// Stored rows that share an effect in each column. Those stand in the vector from `first` on.
  struct Group {
    Index first = 0;
    Positions rows;
  };
  /// Those of all categories by period. There are none unless the periods lie across.
  const std::vector<Group>& groups() const { return groups_; }

  /// From the vector to a matrix for each category, with NaN for levels without cells, and back.
  std::vector<Mat> by_category(const Vec& effects) const;
  Vec joined(const std::vector<Mat>& categories) const;

 private:
  const std::int32_t* places(Index category, Block block) const {
    return places_[category].data() + offsets_[block.index];
  }

  std::vector<Codes> places_;  ///< For each category, in the order of the stored cells.
  Positions offsets_;          ///< Of each block among those, and their number.
  Positions firsts_{0};
  Positions rows_;  ///< Of each category's matrix.
  Vec weights_;
  Vec inverse_weights_;
  std::vector<Group> groups_;
};

}  // namespace phtt::core
