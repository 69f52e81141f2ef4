/// The two-way jackknife.
#pragma once

#include "estimate/fitter.hpp"
#include "phtt/robustness.hpp"

namespace phtt::core {

/// `clusters` is as in unit_groups.
Jackknife two_way_jackknife(const Fitter& fitter, const Estimate& estimate,
                            const std::vector<Index>& clusters, bool ar1);

/// The half-width of each slope's interval.
std::vector<double> jackknife_reach(const Jackknife& result, double alpha);

}  // namespace phtt::core
