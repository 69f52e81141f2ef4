#include "spline/spline.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "spline/fast_basis.hpp"
#include "spline/filter.hpp"
#include "support/distributions.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// The T x T basis is stored up to this T, where it takes 8 MB.
constexpr Index kMostPeriodsForStoredBasis = 1024;
/// The rough cost of one entry of the basis, which decides whether to use threads.
constexpr int kWorkPerBasisEntry = 30;
/// The same for one entry of a series that FastBasis transforms.
constexpr int kWorkPerTransformedEntry = 500;
/// Finding a wave costs about as much as transforming this many entries.
constexpr Index kEntriesPerWave = 8;
/// A task transforms up to this many series, which share the cost of setting up.
constexpr Index kSeriesPerTask = 32;
/// Between these bounds, the squared eigenvalues of S and I - S stay within a double's range.
constexpr double kSmallestSpar = 1e-100;
constexpr double kLargestSpar = 1e100;

/// Calls transform(block, first, count) for groups of the `series` series in each of `blocks`.
template <class Transform>
void for_series(Index blocks, Index series, Index periods, const Transform& transform) {
  const Index groups = (series + kSeriesPerTask - 1) / kSeriesPerTask;
  const double work = kWorkPerTransformedEntry * real(blocks * series * periods);
  parallel_for(blocks * groups, work, [&](Index task) {
    const Index first = task % groups * series / groups;
    transform(task / groups, first, (task % groups + 1) * series / groups - first);
  });
}

}  // namespace

SparGrid::SparGrid(Index periods) {
  constexpr double kReach = 1e6;
  const double roughest = Wave(periods - 1, periods).roughness;
  light = 1 / roughest;
  low = -std::log(kReach * roughest);
  const double high = std::log(kReach / Wave(Spline::kLines, periods).roughness);
  steps = static_cast<Index>((high - low) / kStep) + 1;
}

Spline::Spline(const Vec& knots) : grid_(knots.size()), roughness_(Vec::Zero(knots.size())) {
  if (is_even(knots)) {
    set_even_basis();
  } else {
    set_uneven_basis(knots);
  }
}

// K's eigenvalues span a factor of about T^4, so its own decomposition would lose the small ones.
// S has the same eigenvectors, and with a spar in the middle of that range it keeps both ends.
void Spline::set_uneven_basis(const Vec& knots) {
  const Index waves = periods() - kLines;
  const double spar = std::exp(grid_.at(grid_.steps / 2));
  const Mat lines = orthonormalize(side_by_side(Vec::Ones(periods()), knots));
  Mat smoother = Smoother(knots, spar).times(Mat::Identity(periods(), periods()));
  add_outer(smoother, lines, lines, -2);  // The lines then come last, well apart from the rest.
  const Eigensolver solver(mirrored(std::move(smoother)));
  const Vec values = solver.values(waves);
  whole_basis_ = side_by_side(lines, solver.vectors(values));
  roughness_.tail(waves) = (values.array().max(kEpsilon).inverse() - 1).max(kEpsilon) / spar;
}

void Spline::set_even_basis() {
  const Index periods = roughness_.size();
  std::vector<Wave> waves(periods - kLines);
  for_series(1, count_of(waves), kEntriesPerWave, [&](Index /*block*/, Index first, Index count) {
    for (Index j = kLines + first; j < kLines + first + count; ++j)
      roughness_[j] = (waves[j - kLines] = Wave(j, periods)).roughness;
  });
  if (periods > kMostPeriodsForStoredBasis) {
    fast_basis_ = std::make_shared<const FastBasis>(std::move(waves));
    return;
  }
  whole_basis_.resize(periods, periods);
  whole_basis_.leftCols(kLines) = straight_lines(periods);
  parallel_for(count_of(waves), kWorkPerBasisEntry * real(whole_basis_.size()),
               [&](Index k) { waves[k].fill(whole_basis_.col(kLines + k)); });
}

void Spline::rotate(In series, Mat& out) const {
  out.resize(series.rows(), series.cols());
  if (fast_basis_) {
    const auto transform = [&](Index block, Index first, Index count) {
      fast_basis_->rotate(series.block(first, block * periods(), count, periods()),
                          out.block(first, block * periods(), count, periods()));
    };
    for_series(series.cols() / periods(), series.rows(), periods(), transform);
    return;
  }
  for (Index start = 0; start < series.cols(); start += periods()) {
    set_product(out.middleCols(start, periods()), series.middleCols(start, periods()),
                whole_basis_);
  }
}

Mat Spline::rotate_both(In matrix) const {
  Mat half;
  Mat both;
  rotate(matrix, half);
  rotate(half.transpose(), both);
  return both.transpose();
}

Mat Spline::unrotate(In coefficients) const {
  if (!fast_basis_) return product(whole_basis_, coefficients);
  Mat series(periods(), coefficients.cols());
  for_series(1, series.cols(), periods(), [&](Index /*block*/, Index first, Index count) {
    series.middleCols(first, count) =
        fast_basis_->unrotate(coefficients.middleCols(first, count).transpose()).transpose();
  });
  return series;
}

void require_spar(std::optional<double> spar) {
  if (spar && !(*spar >= kSmallestSpar && *spar <= kLargestSpar)) {
    fail("spar must be a positive number, from 1e-100 to 1e100; got ", *spar);
  }
}

double gcv_spar(const Spline& spline, const Vec& energy) {
  const Index count = spline.periods() - Spline::kLines;
  const auto roughness = spline.roughness().tail(count).array();
  const auto squares = energy.tail(count).array();
  const auto removed_at = [&](double log_spar) -> Eigen::ArrayXd {
    return roughness / (std::exp(-log_spar) + roughness);
  };

  // GCV can have several minima, so a grid finds the lowest, and bisection on the sign of the
  // derivative refines it.
  const SparGrid& grid = spline.grid();
  const Index steps = grid.steps;
  std::vector<double> gcv(steps + 1);
  parallel_for(steps + 1, 10 * real(steps * count), [&](Index step) {
    const Eigen::ArrayXd removed = removed_at(grid.at(step));
    gcv[step] = (removed.square() * squares).sum() / std::pow(removed.sum(), 2);
  });
  const Index best = std::min_element(gcv.begin(), gcv.end()) - gcv.begin();
  const double centre = grid.at(best);
  if (best == 0 || best == steps) return std::exp(centre);
  return std::exp(bisect(centre - SparGrid::kStep, centre + SparGrid::kStep, [&](double log_spar) {
    const Eigen::ArrayXd removed = removed_at(log_spar);
    return (removed.cube() * squares).sum() * removed.sum() >
           (removed.square() * squares).sum() * removed.square().sum();
  }));
}

}  // namespace phtt::core
