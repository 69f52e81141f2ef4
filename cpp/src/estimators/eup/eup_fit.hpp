/// Interactive fixed effects (Bai 2009), with a solver for full panels and one for all others.
#pragma once

#include <memory>

#include "estimate/fitter.hpp"

namespace phtt::core {

/// Requests take the place of the options' factor_dim and start_beta, and the samples' models that
/// of additive_effects.
std::unique_ptr<Fitter> eup_fitter(EupOptions options);

}  // namespace phtt::core
