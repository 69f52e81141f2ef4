#include "spline/wave.hpp"

#include <cmath>
#include <complex>
#include <utility>

#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// A safeguard only: the iteration for a frequency converges much sooner.
constexpr int kMostFrequencySteps = 100;
/// The recurrence for sine and cosine gathers rounding error, so it restarts this often.
constexpr int kRecurrenceRestart = 32;

/// The two roots s, and the rate k, that belong to a frequency w.
struct Roots {
  explicit Roots(double frequency)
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
    const Roots roots(frequency);
    const double tanh = std::tanh(roots.rate * centre);
    const double slope = (roots.oscillating + roots.growing) / 2 +
                         std::sinh(roots.rate) * (j % 2 == 0 ? tanh : 1 / tanh);
    const double next = (real(j) * kPi / 2 - std::atan2(slope, std::sin(frequency))) / centre;
    if (std::abs(next - std::exchange(frequency, next)) <= 2 * kEpsilon * next) break;
  }
  return frequency;
}

/// The sum of squares of a wave's entries, from geometric series.
double squared_length(const Wave& wave, double periods) {
  const double w = wave.frequency;
  const double k = wave.rate;
  const double cosines = (periods + wave.sign * std::sin(w * periods) / std::sin(w)) / 2;
  const double ends = 2 * (std::expm1(-2 * k * periods) / std::expm1(-2 * k) +
                           wave.sign * periods * std::exp(-k * (periods - 1)));
  // 1 - exp(-k - i w), in a form that keeps its digits when k and w are small.
  const std::complex<double> step(2 * std::exp(-k) * std::pow(std::sin(w / 2), 2) - std::expm1(-k),
                                  std::exp(-k) * std::sin(w));
  const std::complex<double> span = 1.0 - std::polar(std::exp(-k * periods), -w * periods);
  const double mixed = 2 * (std::polar(1.0, wave.phase) * span / step).real();
  return wave.amplitude * (wave.amplitude * cosines + 2 * wave.end * mixed) +
         wave.end * wave.end * ends;
}

}  // namespace

Wave::Wave(Index j, Index periods)
    : sign(j % 2 == 0 ? 1 : -1),
      frequency(frequency_of(j, real(periods - 1) / 2)),
      phase(frequency * real(periods - 1) / 2 - (j % 2 == 0 ? 0 : kPi / 2)) {
  const Roots roots(frequency);
  rate = roots.rate;
  roughness = roots.oscillating * roots.growing * std::pow(real(periods - 1), 3);
  amplitude = roots.oscillating;
  end = roots.growing * std::cos(phase) / (1 + sign * std::exp(-rate * real(periods - 1)));
  const double length = std::sqrt(squared_length(*this, real(periods)));
  amplitude /= length;
  end /= length;
}

// The second half is computed from the last period inwards, and the first follows by symmetry.
void Wave::fill(Eigen::Ref<Vec> v) const {
  const Index periods = v.size();
  const double centre = real(periods - 1) / 2;
  const double decay = std::exp(-rate);
  const double turn_cos = std::cos(frequency);
  const double turn_sin = std::sin(frequency);
  double near_end = end;
  double far_end =
      rate * centre < kNegligibleDecayExponent ? sign * std::exp(-2 * rate * centre) * end : 0;
  double cos = 0;
  double sin = 0;
  for (Index t = 0; 2 * t < periods; ++t) {
    if (t % kRecurrenceRestart == 0) {
      cos = std::cos(phase - frequency * real(t));
      sin = std::sin(phase - frequency * real(t));
      if (rate * real(t) > kNegligibleDecayExponent) near_end = 0;
    }
    v[periods - 1 - t] = amplitude * cos + near_end + far_end;
    v[t] = sign * v[periods - 1 - t];
    const double next_sin = sin * turn_cos - cos * turn_sin;
    cos = cos * turn_cos + sin * turn_sin;
    sin = next_sin;
    near_end *= decay;
    far_end /= decay;
  }
}

Mat straight_lines(Index periods) {
  Mat lines(periods, 2);
  lines.col(0).setConstant(1 / std::sqrt(real(periods)));
  lines.col(1) = Vec::LinSpaced(periods, -1, 1).normalized();
  return lines;
}

}  // namespace phtt::core
