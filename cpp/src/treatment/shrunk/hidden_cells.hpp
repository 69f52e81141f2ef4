/// The cells of some paths that are treated or missing, given the others.
///
/// With the precision O and a unit's hidden cells h, C = (O_hh)^-1 is their covariance, and
/// O - O C O the precision of the others. Units that hide the same cells share both.
#pragma once

#include "panel/patterns.hpp"
#include "support/threads.hpp"

namespace phtt::core {

class HiddenCells {
 public:
  /// `present` is T x n. Each unit must have a cell.
  explicit HiddenCells(In present);

  void set_precision(Mat precision);
  const Mat& precision() const { return precision_; }

  const std::vector<Pattern>& patterns() const { return patterns_; }
  /// C, for the hidden cells of pattern g.
  const Mat& covariance(Index g) const { return covariances_[g]; }
  /// The periods that any unit hides.
  const Positions& periods() const { return periods_; }
  /// The differences between each unit's cells that are not hidden.
  const Vec& free_cells() const { return free_cells_; }

  /// Puts their expected values into the hidden cells of each column, and takes out its level.
  void fill(Mat& paths) const;
  /// r' O r for each column of filled paths.
  Vec squares(const Mat& paths) const;

  /// The weighted sum of the units' C, with a row and a column for each of periods().
  Mat sum_of_covariances(const Vec& weights) const;
  /// O A O, for a matrix of that shape.
  Mat between_precisions(const Mat& matrix) const;
  /// The weighted sum of the units' precisions.
  Mat sum_of_precisions(const Vec& weights) const;

  /// Calls task(g) for each pattern. `work` is that of a unit for each of its hidden cells.
  void for_patterns(double work, Task task) const;

 private:
  std::vector<Pattern> patterns_;
  Positions periods_;
  Vec free_cells_;
  double hidden_cells_ = 0;
  Mat precision_;
  std::vector<Mat> covariances_;
};

}  // namespace phtt::core
