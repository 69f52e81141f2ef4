/// H = H_1 + H_2 - H_12 for two ways of clustering the cells, where H_12 clusters by both at once
/// (Cameron, Gelbach and Miller 2011).
#pragma once

#include "estimate/warnings.hpp"
#include "panel/blocks.hpp"
#include "panel/model.hpp"
#include "table/levels.hpp"

namespace phtt::core {

/// The clusters of the cells in some periods and units, in the form of InferenceOptions.
std::vector<Matrix> two_way_clusters_at(const std::vector<Matrix>& clusters,
                                        const BySide<Positions>& positions);

class TwoWayMeat {
 public:
  /// The scores have `columns` columns, of which the first `slopes` are not the demeaned constant.
  TwoWayMeat(const Model& model, const std::vector<Matrix>& clusters, Index columns, Index slopes);

  /// Each cluster has a column, with its total scores and its number of cells. If no two cells
  /// share both clusters, H_12 stands in place of the pairs' columns. A last column has the
  /// sum of the constant's squared scores.
  Shape shape() const { return {columns_ + 1, firsts_.back() + 1}; }

  /// As Meat::add, from the scores.
  void add(Mat& sums, Index first_unit, In scores, In observed) const;

  /// `information` is A, against which negative eigenvalues are measured.
  Mat finish(const Mat& sums, In information, Warnings& warnings) const;

 private:
  struct Way {
    Codes codes;
    Index period_step = 0;
    Index unit_step = 0;

    Index at(Index t, Index i) const { return codes[t * period_step + i * unit_step]; }
  };
  void add_way(const Matrix& clusters);

  Index periods_;
  Index columns_;
  Index slopes_;
  bool constant_cancels_;
  std::vector<Way> ways_;  ///< The two that are given, then their pairs if those are not cells.
  Positions firsts_{0};    ///< Where the columns of each H start among the sums, and their end.
};

}  // namespace phtt::core
