/// Which cells of a panel are observed, as runs along its rows.
#pragma once

#include "linalg/dense.hpp"
#include "panel/model.hpp"

namespace phtt::core {

/// A cell is observed if it has every variable and a positive weight.
class ObservedCells {
 public:
  using Run = kernels::Run;

  /// The runs of one row, from left to right.
  struct Runs {
    const Run* begin() const { return first; }
    const Run* end() const { return first + count; }

    const Run* first = nullptr;
    Index count = 0;
  };

  /// `columns` is the side that lies across.
  ObservedCells(const Panel& panel, Side columns);
  /// The same rows in another order.
  ObservedCells(const ObservedCells& other, const Positions& order);

  Index rows() const { return count_of(starts_) - 1; }
  Index cols() const { return cols_; }
  bool is_empty() const { return runs_.empty(); }
  Runs in_row(Index i) const { return {runs_.data() + starts_[i], starts_[i + 1] - starts_[i]}; }
  /// Row i of `sums` is set to the sum of some terms over the cells of row `first` + i. Column j of
  /// `running` is their sum over the columns before j.
  void sum_over_runs(Index first, const Mat& running, Out sums) const {
    kernel().sum_runs(runs_.data(), &starts_[first], running.data(), target_of(sums));
  }

  /// How many of these rows are observed in each column.
  std::vector<Index> column_counts(const Positions& rows) const;

 private:
  Index cols_ = 0;
  std::vector<Run> runs_;
  std::vector<Index> starts_;  ///< Each row's first run, and then the number of runs.
};

}  // namespace phtt::core
