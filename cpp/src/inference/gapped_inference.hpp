/// Inference for Eup on a panel with gaps or weights.
#pragma once

#include "panel/sample.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

/// `given` and the clusters are those of the trimmed panel.
Fit gapped_inference(const Trimmed& data, const Fit& given, const InferenceOptions& options);

}  // namespace phtt::core
