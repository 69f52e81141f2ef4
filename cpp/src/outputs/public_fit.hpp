/// From an estimate to the public Fit.
#pragma once

#include "estimate/estimate.hpp"
#include "inference/sandwich.hpp"

namespace phtt::core {

/// The fit with iid errors. This scales and signs the factors, gives the dropped units and periods
/// rows of NaN, and adds the shrunk fit if there are gaps.
Fit to_fit(const Estimate& estimate);

/// `fit` with the results of inference on its estimate.
Fit with_inference(const Fit& fit, const Inference& found, const InferenceOptions& options);

}  // namespace phtt::core
