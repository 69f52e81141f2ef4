/// Applies the criteria for the number of factors to W = Y - X beta.
#pragma once

#include <functional>

#include "criteria/criterion_table.hpp"
#include "estimate/estimate.hpp"
#include "panel/source.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

/// The criteria on W, which has `rank` non-zero eigenvalues at most. Does not standardise.
Dimensions apply_criteria(const CrossProductSource& source, const Combination& w, Index rank,
                          const DimOptions& options);

/// Standardises first if the options say so. `labels` supplies the names of periods and units for
/// error messages.
Dimensions apply_criteria(const Panel& labels, const CrossProductSource& source,
                          const Combination& w, const DimOptions& options);

/// The options that repeat an estimate's own criterion.
DimOptions own_criterion(const Settings& settings);

/// The first criterion's choice. Throws if it could not be computed.
Index required_choice(const Dimensions& dimensions);

/// Checks the options, and gives d_max.
Index criteria_d_max(const Model& model, const DimOptions& options);

/// Applies the criteria that the options name. One for which `choose` throws is unavailable.
std::vector<DimChoice> each_choice(const DimOptions& options,
                                   const std::function<DimChoice(const CriterionRule&)>& choose);

Side standardized_side(const DimOptions& options);

/// Gives each column mean 0 and variance 1 over its values that are not NaN. The columns are the
/// elements of `side`. A sum of squares up to `rounding_ss`, over all columns, counts as zero.
void standardize_columns(Mat& values, const Panel& labels, Side side, double rounding_ss);

}  // namespace phtt::core
