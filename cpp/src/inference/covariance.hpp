/// Robust covariances and bias corrections of an Eup fit, on any panel.
#pragma once

#include "phtt/inference.hpp"

namespace phtt::core {

Fit with_inference(const Panel& panel, const Fit& fit, const InferenceOptions& options);

}  // namespace phtt::core
