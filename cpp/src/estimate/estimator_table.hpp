/// The table of estimators. The Python package reads it too.
#pragma once

#include "phtt/fit.hpp"
#include "support/errors.hpp"

namespace phtt::core {

struct EstimatorRule {
  Estimator estimator;
  const char* name;  ///< Stored files hold it, so it must not change.
  const char* title;
  bool has_jackknife;
};

inline constexpr EstimatorRule kEstimators[]{
    {Estimator::eup, "eup", "Interactive fixed effects (Eup)", true},
    {Estimator::kss, "kss", "Smooth time-varying effects (KSS)", false},
};

inline const EstimatorRule& rule_of(Estimator estimator) {
  return row_of(kEstimators, &EstimatorRule::estimator, estimator, "estimator");
}

}  // namespace phtt::core
