/// Which cells' further effects the untreated cells determine.
///
/// A region's effect in some year may be known only up to a constant, for instance, if no control
/// links that year to the years before. No list of such cases would be complete. So an outcome is
/// made of random effects alone, and imputed. It comes out right just where any outcome would.
#pragma once

#include "estimate/fitter.hpp"
#include "treatment/study.hpp"

namespace phtt::core {

/// A column for each of `units`: 0 where a model of the `fitted` units gives the effects, else NaN.
Mat inestimable(const Study& study, const Fitter& fitter, Positions fitted, const Positions& units);

/// Whether some target's further effects need more than the never-treated units.
bool controls_lack_effects(const Study& study, const Fitter& fitter);

}  // namespace phtt::core
