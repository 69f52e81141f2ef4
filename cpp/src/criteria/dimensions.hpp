/// The criteria on a panel as it is, or on the W = Y - X beta of an estimate.
#pragma once

#include "estimate/estimate.hpp"
#include "panel/source.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

/// `sample` has no regressors, intercept or effects.
Dimensions dimensions_of(const SamplePtr& sample, const DimOptions& options);

/// The estimate must have its data.
Dimensions dimensions_of(const Estimate& estimate, const DimOptions& options);

/// `source` holds the estimate's kept cells, or their moments.
Dimensions dimensions_of(const CrossProductSource& source, const Estimate& estimate,
                         DimOptions options);

}  // namespace phtt::core
