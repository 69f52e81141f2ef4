/// The estimator of Kneip, Sickles and Song (2012), whose factors are smooth in time.
#pragma once

#include <memory>

#include "estimate/fitter.hpp"

namespace phtt::core {

/// Requests take the place of the options' factor_dim, and the samples' models that of
/// additive_effects.
std::unique_ptr<Fitter> kss_fitter(KssOptions options);

/// The fitter that repeats an estimate, with its spar.
std::unique_ptr<Fitter> kss_fitter(const Estimate& original);

}  // namespace phtt::core
