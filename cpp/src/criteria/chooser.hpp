/// Applies the criteria for the number of factors to W = Y - X beta.
#pragma once

#include "data/source.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

/// The criteria on W, which has `rank` non-zero eigenvalues at most. Does not standardise.
Dimensions apply_criteria(const CrossProductSource& source, const Combination& w, Index rank,
                          const DimOptions& options);

/// Standardises first if the options say so. `labels` supplies the names of periods and units for
/// error messages.
Dimensions apply_criteria(const Panel& labels, const CrossProductSource& source,
                          const Combination& w, const DimOptions& options);

/// The criteria on a fit's W.
Dimensions criteria_of_fit(const Panel& labels, const CrossProductSource& source, const Fit& fit,
                           DimOptions options);

/// The options that repeat a fit's own criterion.
DimOptions own_criterion(const Fit& fit, const Execution& execution);

/// The first criterion's choice. Throws if it could not be computed.
Index required_choice(const Dimensions& dimensions);

}  // namespace phtt::core
