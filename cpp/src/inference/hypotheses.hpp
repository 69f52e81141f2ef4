/// Tests of linear hypotheses R b = r.
///
/// They read only the fit's parameters, its covariance and its clusters, so they also serve a fit
/// of which a batch has kept no more.
#pragma once

#include "phtt/inference.hpp"

namespace phtt::core {

WaldTest test_jointly(const Fit& fit, const Matrix& restriction, const std::vector<double>& value);
TTest test_each(const Fit& fit, const Matrix& restriction, const std::vector<double>& value);

}  // namespace phtt::core
