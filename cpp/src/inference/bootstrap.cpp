#include "inference/bootstrap.hpp"

#include <algorithm>
#include <cmath>

#include "outputs/fitted_data.hpp"
#include "resampling/refitter.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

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

Bootstrap bootstrap_units(const Panel& panel, const Fit& fit, const BootstrapOptions& options) {
  const FittedData fitted(panel, fit);
  const Refitter refit(fitted.trimmed(), fit);
  const std::vector<Positions> groups = unit_groups(fitted.trimmed(), fit);
  const Positions periods = all_positions(fitted.trimmed().model().periods);
  const Vec correction = to_eigen(fit.params) - to_eigen(fit.internal.uncorrected.params);

  Mat draws(options.draws, correction.size());
  std::vector<char> usable(options.draws);
  parallel_stage("draws", options.draws, refit.work() * real(options.draws), [&](Index k) {
    try {
      const Refitter::Refit draw = refit(periods, draw_units(groups, Random(options.seed, k)));
      usable[k] = draw.converged && !draw.exact && draw.params.allFinite() ? 1 : 0;
      draws.row(k) = draw.params + correction;
    } catch (const InvalidInput&) {
      usable[k] = 0;
    }
  });
  Index kept = 0;
  for (Index k = 0; k < options.draws; ++k) {
    if (usable[k] != 0) draws.row(kept++) = draws.row(k);
  }
  draws.conservativeResize(kept, Eigen::NoChange);

  Bootstrap result;
  result.skipped = options.draws - kept;
  const std::string loss = text(result.skipped, " of ", options.draws,
                                " bootstrap draws left a slope unidentified or did not converge");
  if (kept < 2) fail(loss, "; the panel has too few units for this model");
  if (result.skipped > 0)
    result.warnings.push_back({Warning::Kind::inference, loss + ", and were skipped"});
  result.draws = to_matrix(draws);
  draws.rowwise() -= draws.colwise().mean().eval();
  result.std_errors = to_vector(draws.colwise().norm() / std::sqrt(real(kept - 1)));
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
