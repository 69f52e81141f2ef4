/// From an estimate to the public Fit, and from a valid Fit back.
#pragma once

#include "estimate/estimate.hpp"
#include "inference/sandwich.hpp"

namespace phtt::core {

/// The fit with iid errors. This scales and signs the factors, gives the dropped units and periods
/// rows of NaN, and adds the shrunk fit if there are gaps.
Fit to_fit(const Estimate& estimate);

/// Least squares' estimate on the kept cells, without the data.
Estimate estimate_of(const Fit& fit);

/// The shrunk fit on the kept cells. The fit must have gaps.
Heterogeneity shrunk_parts(const Fit& fit);

/// Puts rows of NaN at the dropped positions.
Mat with_dropped_rows(const Mat& kept, const Positions& dropped);

/// `fit` with the results of inference on its estimate.
Fit with_inference(const Fit& fit, const Inference& found, const InferenceOptions& options);

}  // namespace phtt::core
