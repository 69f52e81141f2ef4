/// What several public functions share: the checks of fits, and the form of intervals.
#pragma once

#include "outputs/conversion.hpp"
#include "panel/further_terms.hpp"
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

inline void require_alpha(double alpha) {
  if (!(alpha > 0 && alpha < 1))
    fail("alpha must be between 0 and 1, as 0.05 is for 95%; got ", alpha);
}

inline Matrix intervals_about(const std::vector<double>& params, const Vec& reach) {
  Mat ends(reach.size(), 2);
  ends << to_eigen(params) - reach, to_eigen(params) + reach;
  return to_matrix(ends);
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
