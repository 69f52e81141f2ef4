/// The checks that public functions make of the fits that they are given.
#pragma once

#include "estimate/estimator_table.hpp"
#include "outputs/fitted_data.hpp"
#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"
#include "storage/validation.hpp"
#include "support/threads.hpp"

namespace phtt::core {

/// Checks the fit, which a caller may have edited, and sets up the call's threads.
class Call {
 public:
  Call(const Fit& fit, const Execution& execution) : run_(execution) { require_valid(fit); }

 private:
  Run run_;
};

/// Throws unless `estimator` made the fit.
inline void require_estimator(const Fit& fit, Estimator estimator, const char* what) {
  if (fit.estimator == estimator) return;
  fail(what, " is for ", rule_of(estimator).name, " fits, not for those of ",
       rule_of(fit.estimator).name);
}

}  // namespace phtt::core
