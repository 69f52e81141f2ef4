#pragma once

#include "panel/sample.hpp"

namespace phtt::core {

void check_options(const KssOptions& options);

Fit fit_kss(const Sample& sample, const KssOptions& options, Index d_max);

}  // namespace phtt::core
