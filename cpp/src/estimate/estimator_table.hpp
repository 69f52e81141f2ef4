/// The table of estimators. The Python package reads it too.
#pragma once

#include "support/tables.hpp"

namespace phtt::core {

inline constexpr std::array<detail::EstimatorRule, 2> kEstimators{{
    // The two flags: needs the periods in time order, and needs a full panel.
    {Estimator::eup, "eup", "Interactive fixed effects (Eup)", false, false},
    {Estimator::kss, "kss", "Smooth time-varying effects (KSS)", true, true},
}};

inline const detail::EstimatorRule& rule_of(Estimator estimator) {
  return row_of(kEstimators, &detail::EstimatorRule::estimator, estimator, "estimator");
}

}  // namespace phtt::core
