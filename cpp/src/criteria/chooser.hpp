/// Applies the criteria for the number of factors to W = Y - X beta.
#pragma once

#include <functional>

#include "criteria/criterion_table.hpp"
#include "estimate/estimate.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

/// `sample` has no regressors, intercept or effects.
Dimensions dimensions_of(const SamplePtr& sample, const DimOptions& options);

/// The estimate must have its data.
Dimensions dimensions_of(const Estimate& estimate, DimOptions options);
/// What its own criterion picks at its slopes.
Index own_choice(const Estimate& estimate);

/// The criteria on W, which has `rank` non-zero eigenvalues at most.
Dimensions apply_criteria(const CrossProductSource& source, const Combination& w, Index rank,
                          const DimOptions& options, const Times& times = std::nullopt);

/// The options that repeat an estimate's own criterion.
DimOptions own_criterion(const Settings& settings);

/// The first criterion's choice. Throws if it could not be computed.
Index required_choice(const Dimensions& dimensions);

/// Checks the options, and gives d_max.
Index criteria_d_max(const Model& model, const DimOptions& options);

/// Applies the criteria that the options name. One for which `choose` throws is unavailable.
std::vector<DimChoice> each_choice(const DimOptions& options,
                                   const std::function<DimChoice(const CriterionRule&)>& choose);

/// Warns if the estimate's criterion chose factors, and would also have done so in pure noise.
void warn_of_factors_in_noise(Estimate& estimate, const Model& model);

}  // namespace phtt::core
