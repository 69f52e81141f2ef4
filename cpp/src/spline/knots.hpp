/// The spline's knots: the periods' times, scaled to run from 0 to 1.
#pragma once

#include "linalg/dense.hpp"
#include "support/times.hpp"

namespace phtt::core {

/// The knots of some of the periods. Throws if they are too few to be smoothed.
Vec knots_at(const Times& times, const Positions& periods);

/// The distance of each knot from the one before it. The first has 0.
Vec steps_of(const Vec& knots);

bool is_even(const Vec& knots);

}  // namespace phtt::core
