/// Treatment effects and their placebo, from checked options.
#pragma once

#include "phtt/treatment.hpp"

namespace phtt::core {

Counterfactual estimate_effects(const Panel& panel, const MatrixView& treatment,
                                const CounterfactualOptions& options);

Placebo estimate_placebo(const Panel& panel, const MatrixView& treatment,
                         const CounterfactualOptions& options, Index periods);

}  // namespace phtt::core
