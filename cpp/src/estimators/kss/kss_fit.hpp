/// The estimator of Kneip, Sickles and Song (2012), whose factors are smooth in time.
#pragma once

#include <memory>

#include "estimate/fitter.hpp"

namespace phtt::core {

/// It takes factor_dim from each request, and the effects from each sample.
std::unique_ptr<Fitter> kss_fitter(KssOptions options);

/// The fitter that repeats an estimate, with its spar.
std::unique_ptr<Fitter> kss_fitter(const Estimate& original);

}  // namespace phtt::core
