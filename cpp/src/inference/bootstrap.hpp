/// The bootstrap over units.
#pragma once

#include "estimate/fitter.hpp"
#include "phtt/bootstrap.hpp"

namespace phtt::core {

/// `clusters` is as in unit_groups.
Bootstrap bootstrap_units(const Fitter& fitter, const Estimate& estimate,
                          const std::vector<Index>& clusters, const BootstrapOptions& options);

Matrix percentiles_of(const Bootstrap& result, double alpha);

}  // namespace phtt::core
