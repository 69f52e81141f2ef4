#include <algorithm>

#include "inference/robustness.hpp"
#include "resampling/refitter.hpp"
#include "resampling/replicates.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

/// Below this share of the estimate's sigma2, the factors fit a draw's few distinct units exactly.
constexpr double kExactDrawShare = 1e-12;

/// The units of groups drawn with replacement. They are sorted, so that memory is read in order.
Positions draw_units(const std::vector<Positions>& groups, Random random) {
  Positions drawn;
  for (Index k = 0; k < count_of(groups); ++k) {
    const Positions& group = groups[random.below(count_of(groups))];
    drawn.insert(drawn.end(), group.begin(), group.end());
  }
  std::sort(drawn.begin(), drawn.end());
  return drawn;
}

}  // namespace

Bootstrap bootstrap_units(const Fitter& fitter, const Estimate& estimate,
                          const std::vector<Index>& clusters, const BootstrapOptions& options) {
  const Refitter refitter(fitter, estimate);
  const std::vector<Positions> groups = unit_groups(estimate, clusters);
  const Vec correction = estimate.params - estimate.uncorrected.params;
  Mat draws(correction.size(), options.draws);
  const Positions usable =
      Replicates("draws", options.draws, refitter.work(), [&](Index k) {
        const Estimate draw =
            refitter.on_units(draw_units(groups, Random(options.seed, k)), Needs::params);
        draws.col(k) = draw.params + correction;
        const bool exact = draw.uncorrected.sigma2 < kExactDrawShare * estimate.uncorrected.sigma2;
        return draw.converged() && !exact && draw.params.allFinite();
      }).with(Replicates::Outcome::converged);

  Bootstrap result;
  result.skipped = options.draws - count_of(usable);
  const std::string loss = text(result.skipped, " of ", options.draws,
                                " bootstrap draws left a slope unidentified or did not converge");
  if (usable.size() < 2) fail(loss, "; the panel has too few units for this model");
  if (result.skipped > 0) warn(result.warnings, Code::failed_refits, loss, ", and were skipped");
  draws = columns_at(draws, usable);
  result.draws = to_matrix(draws.transpose());
  result.std_errors = to_vector(row_deviations(draws));
  return result;
}

Matrix percentiles_of(const Bootstrap& result, double alpha) {
  const Index count = result.draws.rows;
  if (count < 2 || !is_whole(result.draws, count, result.draws.cols)) {
    fail("percentile intervals need at least 2 draws");
  }
  Mat ends(result.draws.cols, 2);
  for (Index p = 0; p < ends.rows(); ++p) {
    std::vector<double> sorted = to_vector(to_eigen(result.draws).col(p));
    std::sort(sorted.begin(), sorted.end());
    for (const Index end : {0, 1}) {
      const double place = real(count - 1) * (end == 0 ? alpha / 2 : 1 - alpha / 2);
      const Index below = std::min(static_cast<Index>(place), count - 2);
      ends(p, end) = sorted[below] + (place - real(below)) * (sorted[below + 1] - sorted[below]);
    }
  }
  return to_matrix(ends);
}

}  // namespace phtt::core
