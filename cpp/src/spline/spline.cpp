// K's eigenpairs have a closed form. With unit spacing, let g = R^-1 Q' v be the spline's second
// derivatives. Then K v = r v reads D D g = r (1 + D / 6) g, where D is the second difference and
// g is zero at the two outermost points of each end. About the centre c = (T - 1) / 2, its even
// solutions are cos(w x) - a cosh(k x) and its odd ones sin(w x) - a sinh(k x), where
// -4 sin^2(w / 2) and 4 sinh^2(k / 2) are the two roots s of s^2 = r (1 + s / 6). The ends fix a
// and w, and v is proportional to D g.

#include "spline/spline.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "support/distributions.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// The T x T basis is stored up to this T, where it takes 8 MB.
constexpr Index kMostPeriodsForStoredBasis = 1024;
/// A larger basis is computed this many columns at a time, to bound the memory.
constexpr Index kBasisColumnsPerBatch = 192;
/// A safeguard only: the iteration for a frequency converges much sooner.
constexpr int kMostFrequencySteps = 100;
/// exp(-45) is 3e-20, below rounding, so a term that has decayed this far is set to zero.
constexpr int kNegligibleDecayExponent = 45;
/// The recurrence for sine and cosine gathers rounding error, so it restarts this often.
constexpr int kRecurrenceRestart = 32;
/// The rough cost of one entry of the basis, which decides whether to use threads.
constexpr int kWorkPerBasisEntry = 30;
/// Between these bounds, the squares of the eigenvalues of S and I - S stay within a double's
/// range.
constexpr double kSmallestSpar = 1e-100;
constexpr double kLargestSpar = 1e100;

/// The two roots s, and the rate k, that belong to a frequency w.
struct Wave {
  explicit Wave(double frequency)
      : oscillating(4 * std::pow(std::sin(frequency / 2), 2)),
        growing(oscillating / (1 - oscillating / 6)),
        rate(2 * std::asinh(std::sqrt(growing) / 2)) {}

  double oscillating;  ///< -s of the first root.
  double growing;      ///< s of the second.
  double rate;         ///< k
};

/// The frequency w of eigenvector j. It solves the boundary condition by fixed-point iteration,
/// whose error shrinks by a factor of about 1 / T at each step.
double frequency_of(Index j, double centre) {
  double frequency = (real(j) - 0.5) * kPi / 2 / centre;
  for (int step = 0; step < kMostFrequencySteps; ++step) {
    const Wave wave(frequency);
    const double tanh = std::tanh(wave.rate * centre);
    const double slope = (wave.oscillating + wave.growing) / 2 +
                         std::sinh(wave.rate) * (j % 2 == 0 ? tanh : 1 / tanh);
    const double next = (real(j) * kPi / 2 - std::atan2(slope, std::sin(frequency))) / centre;
    if (std::abs(next - std::exchange(frequency, next)) <= 2 * kEpsilon * next) break;
  }
  return frequency;
}

/// Sets v to the eigenvector of this frequency, not normalised. The second half is computed from
/// the last period inwards, and the first follows by symmetry.
void fill_wave(Eigen::Ref<Vec> v, double frequency, bool even) {
  const Index periods = v.size();
  const double centre = real(periods - 1) / 2;
  const Wave wave(frequency);
  const double sign = even ? 1 : -1;
  const double phase = frequency * centre - (even ? 0 : kPi / 2);
  const double far = std::exp(-2 * wave.rate * centre);
  const double decay = std::exp(-wave.rate);
  const double turn_cos = std::cos(frequency);
  const double turn_sin = std::sin(frequency);
  double near_end = wave.growing * std::cos(phase) / (1 + sign * far);
  double far_end = wave.rate * centre < kNegligibleDecayExponent ? sign * far * near_end : 0;
  double cos = 0;
  double sin = 0;
  for (Index t = 0; 2 * t < periods; ++t) {
    if (t % kRecurrenceRestart == 0) {
      cos = std::cos(phase - frequency * real(t));
      sin = std::sin(phase - frequency * real(t));
      if (wave.rate * real(t) > kNegligibleDecayExponent) near_end = 0;
    }
    v[periods - 1 - t] = wave.oscillating * cos + near_end + far_end;
    v[t] = sign * v[periods - 1 - t];
    const double next_sin = sin * turn_cos - cos * turn_sin;
    cos = cos * turn_cos + sin * turn_sin;
    sin = next_sin;
    near_end *= decay;
    far_end /= decay;
  }
}

}  // namespace

Spline::Spline(Index periods) : frequencies_(Vec::Zero(periods)), roughness_(Vec::Zero(periods)) {
  if (periods < kLeastPeriods) {
    fail("smoothing needs at least ", kLeastPeriods, " periods; this panel has ", periods);
  }
  for (Index j = kLines; j < periods; ++j) {
    frequencies_[j] = frequency_of(j, real(periods - 1) / 2);
    const Wave wave(frequencies_[j]);
    roughness_[j] = wave.oscillating * wave.growing * std::pow(real(periods - 1), 3);
  }
  if (periods <= kMostPeriodsForStoredBasis) whole_basis_ = basis(0, periods);
}

Mat Spline::basis(Index first, Index count) const {
  Mat vectors(periods(), count);
  parallel_for(count, kWorkPerBasisEntry * real(vectors.size()), [&](Index column) {
    const Index j = first + column;
    auto v = vectors.col(column);
    if (j == 0) {
      v.setOnes();
    } else if (j == 1) {
      v.setLinSpaced(-1, 1);
    } else {
      fill_wave(v, frequencies_[j], j % 2 == 0);
    }
    v.normalize();
  });
  return vectors;
}

template <class Use>
void Spline::for_basis(const Use& use) const {
  if (whole_basis_.size() > 0) {
    use(0, whole_basis_);
    return;
  }
  for (Index first = 0; first < periods(); first += kBasisColumnsPerBatch) {
    use(first, basis(first, std::min(kBasisColumnsPerBatch, periods() - first)));
  }
}

Vec Spline::kept(double spar) const { return (1 + spar * roughness_.array()).inverse(); }

Vec Spline::removed(double spar) const {
  return roughness_.array() / (1 / spar + roughness_.array());
}

void Spline::rotate(In series, Mat& out) const {
  out.setZero(series.rows(), series.cols());
  for_basis([&](Index first, const Mat& vectors) {
    for (Index start = 0; start < series.cols(); start += periods()) {
      add_product(out.middleCols(start + first, vectors.cols()),
                  series.middleCols(start, periods()), vectors);
    }
  });
}

Mat Spline::rotate_both(In matrix) const {
  Mat half;
  Mat both;
  rotate(matrix, half);
  rotate(half.transpose(), both);
  return both.transpose();
}

Mat Spline::unrotate(In coefficients) const {
  Mat series = Mat::Zero(periods(), coefficients.cols());
  for_basis([&](Index first, const Mat& vectors) {
    add_product(series, vectors, coefficients.middleRows(first, vectors.cols()));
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
  Eigen::ArrayXd removed(count);
  const auto set_removed = [&](double log_spar) {
    removed = roughness / (std::exp(-log_spar) + roughness);
  };

  // GCV can have several minima, so a grid finds the lowest, and bisection on the sign of the
  // derivative refines it. At its ends, S is within 1 / kReach of the identity and of the fit of a
  // straight line.
  constexpr double kReach = 1e6;
  constexpr double kStep = 0.25;  // In ln spar, over which S changes little.
  const double low = -std::log(kReach * roughness[count - 1]);
  const auto steps = static_cast<Index>((std::log(kReach / roughness[0]) - low) / kStep) + 1;
  Index best = 0;
  double lowest = std::numeric_limits<double>::infinity();
  for (Index step = 0; step <= steps; ++step) {
    set_removed(low + kStep * real(step));
    const double gcv = (removed.square() * squares).sum() / std::pow(removed.sum(), 2);
    if (gcv < lowest) {
      lowest = gcv;
      best = step;
    }
  }
  const double centre = low + kStep * real(best);
  if (best == 0 || best == steps) return std::exp(centre);
  return std::exp(bisect(centre - kStep, centre + kStep, [&](double log_spar) {
    set_removed(log_spar);
    return (removed.cube() * squares).sum() * removed.sum() >
           (removed.square() * squares).sum() * removed.square().sum();
  }));
}

}  // namespace phtt::core
