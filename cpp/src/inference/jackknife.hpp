/// The two-way jackknife.
#pragma once

#include "phtt/robustness.hpp"

namespace phtt::core {

Jackknife two_way_jackknife(const Panel& panel, const Fit& fit, bool ar1);

/// The half-width of each slope's interval.
std::vector<double> jackknife_reach(const Jackknife& result, double alpha);

}  // namespace phtt::core
