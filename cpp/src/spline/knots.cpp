#include "spline/knots.hpp"

#include <algorithm>

#include "support/errors.hpp"

namespace phtt::core {
namespace {

constexpr Index kLeastPeriodsToSmooth = 4;
/// Steps that differ by less than this share do so by rounding, as in months written as years.
constexpr double kEvenSteps = 1e-9;
/// A step is lengthened to this share of the mean step. The slope between two closer knots would
/// cost the spline's traces most of their digits.
constexpr double kShortestKnotStep = 1e-5;

}  // namespace

Vec knots_at(const Times& times, const Positions& periods) {
  const Index count = count_of(periods);
  if (count < kLeastPeriodsToSmooth)
    fail("smoothing needs at least ", kLeastPeriodsToSmooth, " periods; this panel has ", count);
  const auto time = [&](Index t) { return times ? (*times)[periods[t]] : real(periods[t]); };
  const double mean_step = (time(count - 1) - time(0)) / real(count - 1);
  Vec knots = Vec::Zero(count);
  for (Index t = 1; t < count; ++t)
    knots[t] = knots[t - 1] + std::max((time(t) - time(t - 1)) / mean_step, kShortestKnotStep);
  return knots / knots[count - 1];
}

Vec steps_of(const Vec& knots) {
  Vec steps = Vec::Zero(knots.size());
  for (Index t = 1; t < knots.size(); ++t) steps[t] = knots[t] - knots[t - 1];
  return steps;
}

bool is_even(const Vec& knots) {
  const Vec steps = steps_of(knots).tail(knots.size() - 1);
  return steps.maxCoeff() <= (1 + kEvenSteps) * steps.minCoeff();
}

}  // namespace phtt::core
