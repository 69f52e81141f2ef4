/// Upper tails of the normal, chi-squared, t and F distributions, and their inverses.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "phtt/runtime.hpp"

namespace phtt::core {

constexpr double kPi = 3.14159265358979323846;

/// Halvings that shrink an interval to 1e-18 of its width, which is below rounding error.
constexpr int kBisectionSteps = 60;

/// The point in [low, high] at which `is_below` turns from true to false.
template <class Predicate>
double bisect(double low, double high, const Predicate& is_below) {
  for (int i = 0; i < kBisectionSteps; ++i) {
    const double middle = (low + high) / 2;
    (is_below(middle) ? low : high) = middle;
  }
  return (low + high) / 2;
}

/// P(Z > z) for a standard normal Z.
inline double normal_tail(double z) { return std::erfc(z / std::sqrt(2.0)) / 2; }

/// The z with P(Z > z) = level.
inline double normal_critical_value(double level) {
  constexpr double kLargestZ = 40;  // Its tail is below the smallest positive double.
  return bisect(-kLargestZ, kLargestZ, [&](double z) { return normal_tail(z) > level; });
}

/// P(X > x) for a chi-squared X, by the finite series for whole degrees of freedom (Abramowitz and
/// Stegun 26.4.4 and 26.4.5). The terms are built as logarithms, since exp(-x / 2) may underflow.
inline double chi_squared_tail(double x, Index df) {
  if (x <= 0) return 1;
  const double half = x / 2;
  const bool odd = df % 2 == 1;
  double tail = odd ? std::erfc(std::sqrt(half)) : 0;
  double log_term = -half + (odd ? std::log(2 * std::sqrt(half / kPi)) : 0);
  for (Index k = odd ? 3 : 2; k <= df; k += 2) {
    tail += std::exp(log_term);
    log_term += std::log(x / static_cast<double>(k));
  }
  return std::min(tail, 1.0);
}

/// The x with P(X > x) = level.
inline double chi_squared_critical_value(double level, Index df) {
  // For any df, the tail beyond this bound is below the smallest positive double.
  const double largest_x = 2000 + 4 * static_cast<double>(df);
  return bisect(0, largest_x, [&](double x) { return chi_squared_tail(x, df) > level; });
}

/// P(|T| > t) for Student's t. The finite series of Abramowitz and Stegun 26.7.3 and 26.7.4.
inline double student_two_tails(double t, Index df) {
  const double angle = std::atan(std::abs(t) / std::sqrt(static_cast<double>(df)));
  const bool odd = df % 2 == 1;
  double term = odd ? std::cos(angle) : 1;
  const double shrinkage = std::pow(std::cos(angle), 2);
  const double scale = (odd ? 2 / kPi : 1) * std::sin(angle);
  Index k = odd ? 3 : 2;
  const auto next_term = [&] {
    const double current = term;
    term *= shrinkage * static_cast<double>(k - 1) / static_cast<double>(k);
    k += 2;
    return scale * current;
  };
  double tails = odd ? 1 - 2 / kPi * angle : 1;
  while (k <= df) tails -= next_term();
  // A small difference has lost its digits. The series' remaining terms add up to it, and quickly.
  constexpr double kSmallTails = 1e-4;
  constexpr double kNegligibleTerm = 1e-17;
  if (!(tails < kSmallTails)) return tails;
  tails = next_term();
  double last = tails;
  // A term below the least normal number may round back to itself for ever.
  while (last > std::max(kNegligibleTerm * tails, std::numeric_limits<double>::min())) {
    last = next_term();
    tails += last;
  }
  return tails < std::numeric_limits<double>::min() ? 0 : tails;
}

/// P(F > f) with `rows` and `df` degrees of freedom. It starts from one or two rows, and each two
/// more add a term, by the recurrence of the incomplete beta function.
inline double f_tail(double f, Index rows, Index df) {
  if (f <= 0) return 1;
  const double a = static_cast<double>(df) / 2;
  const double ratio = static_cast<double>(rows) * f / static_cast<double>(df);
  const double log_x = -std::log1p(ratio);
  const double log_rest = -std::log1p(1 / ratio);
  const bool odd = rows % 2 == 1;
  double tail = odd ? student_two_tails(std::sqrt(2 * a * ratio), df) : std::exp(a * log_x);
  double beta = df % 2 == 1 ? kPi : 2;  // B(a, 1/2)
  for (Index k = 2 - df % 2; k < df; k += 2)
    beta *= static_cast<double>(k) / static_cast<double>(k + 1);
  double log_term = a * log_x + (odd ? log_rest / 2 + std::log(2 / beta) : log_rest + std::log(a));
  for (Index k = odd ? 1 : 2; k < rows; k += 2) {
    const double b = static_cast<double>(k) / 2;
    tail += std::exp(log_term);
    log_term += log_rest + std::log((a + b) / (b + 1));
  }
  return std::min(tail, 1.0);
}

/// The t that |T| exceeds with probability `level`. The search is over its arctangent.
inline double student_critical_value(double level, Index df) {
  return std::tan(bisect(
      0, kPi / 2, [&](double angle) { return student_two_tails(std::tan(angle), df) > level; }));
}

}  // namespace phtt::core
