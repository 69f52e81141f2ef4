/// Robust covariances and bias corrections of an estimate, on any panel.
#pragma once

#include "inference/sandwich.hpp"

namespace phtt::core {

/// The estimate must have its data. The options' clusters are those of all its units.
Inference infer(const Estimate& estimate, InferenceOptions options);

/// Its part for Eup on a panel with gaps or weights. The clusters are those of the kept units.
Inference gapped_inference(const Estimate& given, const InferenceOptions& options);

}  // namespace phtt::core
