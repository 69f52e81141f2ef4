/// The checks that public functions make of the fits that they are given.
#pragma once

#include "outputs/conversion.hpp"
#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"
#include "storage/fields.hpp"

namespace phtt::core {

/// Throws unless the fit, which a caller may have edited, is valid and was made by `estimator`.
inline void require_estimator(const Fit& fit, Estimator estimator, const char* what) {
  require_valid(fit);
  if (fit.estimator == estimator) return;
  fail(what, " is for ", rule_of(estimator).name, " fits, not for those of ",
       rule_of(fit.estimator).name);
}

/// Checks the fit, and sets up the call's threads.
struct Call : Run {
  Call(const Fit& fit, const Execution& execution) : Run(execution) { require_valid(fit); }
  Call(const Fit& fit, const Execution& execution, Estimator only, const char* what)
      : Run(execution) {
    require_estimator(fit, only, what);
  }
};

}  // namespace phtt::core
