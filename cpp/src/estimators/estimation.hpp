/// Runs any estimator on a panel or on moments.
#pragma once

#include <memory>

#include "estimate/fitter.hpp"

namespace phtt::core {

/// The fitter that repeats an estimate's model and settings.
std::unique_ptr<Fitter> fitter_of(const Estimate& estimate);

/// With `drop_absorbed`, it fits again without the regressors that the estimator refuses. The
/// warnings say what was dropped. Data is a Panel or Moments.
template <class Data>
Estimate estimate_model(const Fitter& fitter, const Data& data, const Effects& effects,
                        const Request& request, bool drop_absorbed);

/// Regressors that vary over the periods alone can mimic a shift in all loadings, once they, a
/// level and the factors number more than the periods. Subtracting the grand mean hides that from
/// Eup's own check. The same goes for units.
template <class Data>
void refuse_dummies(const Data& data, const Estimate& estimate);

}  // namespace phtt::core
