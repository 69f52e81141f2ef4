/// The bootstrap over units, for both estimators.
#pragma once

#include <cstdint>
#include <vector>

#include "phtt/fit.hpp"

namespace phtt {

struct BootstrapOptions : Execution {
  Index draws = 999;
  std::uint64_t seed = 0;
};

struct Bootstrap {
  Matrix draws;  ///< One row for each draw that was kept, and one column for each parameter.
  std::vector<double> std_errors;
  Index skipped = 0;  ///< Draws that left a slope unidentified, or did not converge.
  std::vector<Warning> warnings;
};

/// Resamples the units, or a clustered fit's clusters, and refits with the fit's number of factors
/// and its spar. The draws of a bias-corrected fit are moved by its correction. `panel` must be the
/// fitted one.
PHTT_API Bootstrap bootstrap(const Panel& panel, const Fit& fit,
                             const BootstrapOptions& options = {});

/// Intervals of level 1 - alpha. One row for each parameter: the lower end, then the upper.
PHTT_API Matrix percentile_intervals(const Bootstrap& result, double alpha = 0.05);

}  // namespace phtt
