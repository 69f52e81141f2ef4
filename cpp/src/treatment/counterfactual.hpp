/// Treatment effects and their placebo, from checked options, with any estimator for the outcome.
#pragma once

#include "estimate/fitter.hpp"
#include "phtt/treatment.hpp"

namespace phtt::core {

Counterfactual estimate_effects(const Fitter& fitter, const Panel& panel,
                                const MatrixView& treatment, const CounterfactualOptions& options);

Placebo estimate_placebo(const Fitter& fitter, const Panel& panel, const MatrixView& treatment,
                         const CounterfactualOptions& options, Index periods);

}  // namespace phtt::core
