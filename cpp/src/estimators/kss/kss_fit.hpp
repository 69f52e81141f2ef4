/// The estimator of Kneip, Sickles and Song (2012), whose factors are smooth in time.
#pragma once

#include "panel/source.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

void check_options(const KssOptions& options);

Fit fit_kss(const CrossProductSource& source, const KssOptions& options, Index d_max);

/// The parameters at a given spar, without estimating the factors.
Vec kss_params(const CrossProductSource& source, const Spline& spline, double spar, Index d);

}  // namespace phtt::core
