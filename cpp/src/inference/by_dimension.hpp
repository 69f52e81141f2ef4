/// The same model with each number of factors.
#pragma once

#include <functional>

#include "phtt/robustness.hpp"

namespace phtt::core {

/// `refit` fits the data with the options that it is given, and with the fit's error type.
ByDimension fits_by_dimension(const Fit& fit, Index d_max,
                              const std::function<Fit(const EupOptions&)>& refit);

/// The options that repeat a fit's inference.
InferenceOptions inference_options_of(const Fit& fit);

}  // namespace phtt::core
