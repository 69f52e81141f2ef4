/// Inference for Eup on a panel with gaps or weights.
#pragma once

#include "inference/sandwich.hpp"

namespace phtt::core {

/// The clusters are those of the kept units.
Inference gapped_inference(const Estimate& given, const InferenceOptions& options);

}  // namespace phtt::core
