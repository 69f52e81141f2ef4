/// The same model with each number of factors.
#pragma once

#include <functional>

#include "estimate/fitter.hpp"
#include "phtt/robustness.hpp"

namespace phtt::core {

/// `fit` fits the estimate's data. All rows get the errors that `options` ask for, and `cov` is the
/// estimate's own covariance of that type.
ByDimension fits_by_dimension(const Estimate& own, const Mat& cov, const InferenceOptions& options,
                              Index d_max, const std::function<Estimate(const Request&)>& fit);

}  // namespace phtt::core
