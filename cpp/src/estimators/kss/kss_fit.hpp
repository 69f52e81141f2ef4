/// The estimator of Kneip, Sickles and Song (2012), whose factors are smooth in time.
#pragma once

#include <memory>

#include "estimate/fitter.hpp"

namespace phtt::core {

/// It takes factor_dim from each request, and the effects from each sample.
std::unique_ptr<Fitter> kss_fitter(KssOptions options);

/// The fitter that repeats an estimate, with its spar.
std::unique_ptr<Fitter> kss_fitter(const Estimate& original);

/// The parameters that an estimate with its data would have at another spar.
Vec params_at_spar(const Estimate& estimate, double spar);

/// Throws unless units can be left out of these cells one at a time. `what` needs that.
void require_cross_validation(const Sample& kept, const char* what);

}  // namespace phtt::core
