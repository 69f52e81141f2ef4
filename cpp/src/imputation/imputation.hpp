/// What an estimate on a panel with gaps needs in order to predict them.
#pragma once

#include <optional>

#include "imputation/series.hpp"
#include "imputation/shrunk_fit.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

/// Stored fits hold these numbers.
enum CellState : std::uint8_t { kUsedCell, kMissingCell, kUnpinnedCell };

/// Whether each cell is used or missing: T x n, unit after unit.
std::vector<std::uint8_t> cell_states_of(const GappedSource& source);

/// Which gaps least squares cannot predict. leverage.cpp has the formula.
struct Leverage {
  double highest = 0;  ///< Among the unpinned gaps.
  Index unpinned = 0;
  std::vector<std::uint8_t> cell_states;  ///< T x n, unit after unit.
  /// Those whose own term is over half of kExtremeLeverage in an unpinned cell, worst first.
  BySide<Positions> at_fault;
};

/// `by_column` and `by_row` are the factors and the loadings, or the reverse if the source has the
/// units across. The rows are in their stored order.
Leverage leverage_of(const GappedSource& source, In by_column, In by_row);

/// With two-way effects, gives the periods' levels a weighted mean of zero.
void centre_time_effects(Heterogeneity& parts, const GappedSource& source);

/// Normalises a fit to a panel with gaps as one to a full panel is: H'F = 0, Z'L = 0 and Z'A = 0,
/// with orthonormal factors and centred time effects.
Heterogeneity normalised(Heterogeneity parts, const GappedSource& source);

struct Imputation {
  Heterogeneity shrunk;  ///< Normalised.
  UnitPrior prior;
  std::vector<std::uint8_t> cell_states;  ///< T x n, unit after unit.
  bool unpinned = false;                  ///< Whether some gap has extreme leverage.
  Warnings warnings;
};

/// The shrunk fit at the estimate's slopes, or nothing if its kept cells have no gap. It can take
/// longer than the estimate, so refits and comparisons never ask for it. An estimate that has
/// filled its own gaps stands for itself.
std::optional<Imputation> impute(const Estimate& estimate);

}  // namespace phtt::core
