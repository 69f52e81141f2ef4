/// Which gaps of a panel least squares cannot predict.
///
/// With g_t = (f_t, h_t) and k_i = (l_i, z_i), a cell's leverage is g_t' (sum_s g_s g_s')^-1 g_t +
/// k_i' (sum_j k_j k_j')^-1 k_i, summing over the fitted cells of its unit and of its period. It is
/// the variance of the cell's prediction, in units of the error variance.
#pragma once

#include "imputation/series.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

/// Stored fits hold these numbers.
enum CellState : std::uint8_t { kUsedCell, kMissingCell, kUnpinnedCell };

struct Leverage {
  double highest = 0;  ///< Among the gaps.
  Index unpinned = 0;
  std::vector<std::uint8_t> cell_states;  ///< T x n, unit after unit.
  /// The positions whose own term is over half of kExtremeLeverage in an unpinned cell, worst
  /// first.
  BySide<Positions> at_fault;
};

/// `by_column` and `by_row` are the factors and the loadings, or the reverse if the source has the
/// units across. The rows are in their stored order.
Leverage leverage_of(const GappedSource& source, In by_column, In by_row);

}  // namespace phtt::core
