/// From a valid public Fit back to its estimate, with the data that it was made from.
#pragma once

#include "outputs/conversion.hpp"
#include "phtt/moments.hpp"

namespace phtt::core {

/// Both throw unless that is what the fit was made from.
Estimate estimate_of(const Panel& panel, const Fit& fit);
/// `used` is without the regressors that the fit dropped.
Estimate estimate_of(const Moments& used, const Fit& fit);

/// The panel without the regressors that the fit dropped, with the fit's model. It has no summary,
/// and may hold other values than the fitted ones. Throws unless it has their shape.
Sample shaped_like(const Panel& panel, const Fit& fit);

/// The same, with its summary. Throws unless it holds the values that the fit was made from.
SamplePtr unchanged_sample(const Panel& panel, const Fit& fit);

/// The options that repeat a fit's inference.
InferenceOptions inference_options_of(const Fit& fit);

}  // namespace phtt::core
