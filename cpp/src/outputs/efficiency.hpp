/// Each unit's efficiency against the best of its period.
#pragma once

#include "linalg/dense.hpp"
#include "phtt/interpretation.hpp"

namespace phtt::core {

/// T x n: the individual effects plus the factor structure, signed so that larger is better.
Mat performance(const Fit& fit, Frontier frontier);

/// exp(performance - best), where `best` has one value for each period.
Matrix relative_efficiency(Mat performance, const Vec& best);

}  // namespace phtt::core
