/// What an estimate on a panel with gaps needs in order to predict them.
#pragma once

#include <optional>

#include "imputation/shrunk_fit.hpp"

namespace phtt::core {

/// Normalises a fit to a panel with gaps as one to a full panel is: H'F = 0 and Z'L = 0, with
/// orthonormal factors. With effects on both sides, the periods' levels get a weighted mean of
/// zero.
Heterogeneity normalised(Heterogeneity parts, const GappedSource& source);

struct Imputation {
  Heterogeneity shrunk;  ///< Normalised.
  UnitPrior prior;
  std::vector<std::uint8_t> cell_states;  ///< T x n, unit after unit.
  bool unpinned = false;                  ///< Whether some gap has extreme leverage.
  Warnings warnings;
};

/// The shrunk fit at the estimate's slopes, or nothing if its kept cells have no gap. It can take
/// longer than the estimate, so refits and comparisons never ask for it.
std::optional<Imputation> impute(const Estimate& estimate);

}  // namespace phtt::core
