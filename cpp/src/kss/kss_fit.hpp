#pragma once

#include "spline/spline.hpp"
#include "data/source.hpp"

namespace phtt::core {

void check_options(const KssOptions& options);

Fit fit_kss(const CrossProductSource& source, const KssOptions& options, Index d_max);

/// Only the parameters, which need no factors.
Vec kss_params(const CrossProductSource& source, const Spline& spline, double spar, Index d);

}  // namespace phtt::core
