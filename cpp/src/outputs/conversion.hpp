/// From an estimate to the public Fit, and from a valid Fit back.
#pragma once

#include "inference/sandwich.hpp"

namespace phtt::core {

/// The fit with iid errors. This scales and signs the factors, gives the dropped units and periods
/// rows of NaN, and adds the shrunk fit if there are gaps.
Fit to_fit(const Estimate& estimate);

/// Least squares' estimate on the kept cells, without the data and without further effects.
Estimate estimate_of(const Fit& fit);
/// The same with its data. Both throw unless that is what the fit was made from.
Estimate estimate_of(const Panel& panel, const Fit& fit);
Estimate estimate_of(const Moments& moments, const Fit& fit);

/// The shrunk fit on the kept cells. The fit must have gaps.
Heterogeneity shrunk_parts(const Fit& fit);
UnitPrior prior_of(const Fit::Internal::Gaps& gaps);

/// Puts rows of NaN at the dropped positions.
Mat with_dropped_rows(const Mat& kept, const Positions& dropped);

/// `fit` with the results of inference on its estimate.
Fit with_inference(const Fit& fit, const Inference& found, const InferenceOptions& options);

/// The panel without the regressors that the fit dropped, with the fit's model. It has no summary,
/// and may hold other values than the fitted ones. Throws unless it has their shape.
Sample shaped_like(const Panel& panel, const Fit& fit);

/// The same, with its summary. Throws unless it holds the values that the fit was made from.
SamplePtr unchanged_sample(const Panel& panel, const Fit& fit);

/// The options that repeat a fit's inference.
InferenceOptions inference_options_of(const Fit& fit);

}  // namespace phtt::core
