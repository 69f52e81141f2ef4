/// Regressors that would make an effect wrong.
#pragma once

#include "estimate/warnings.hpp"
#include "treatment/study.hpp"

namespace phtt::core {

/// Untreated cells say nothing about the slope of a regressor that moves only under treatment.
void refuse_treatment_as_regressor(const Study& study);

/// Warns of a regressor that is a lag or a lead of the outcome, on any scale, if it thereby holds a
/// treated outcome.
void warn_of_outcome_as_regressor(const Study& study, Warnings& warnings);

/// Warns of a slope that one of the `fitted` units or clusters gives alone, if other treated units
/// need it. No standard error includes its error.
void warn_of_slopes_of_one_unit(const Study& study, const Positions& fitted, Warnings& warnings);

}  // namespace phtt::core
