/// What every public function that takes a fit does first.
#pragma once

#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"
#include "storage/valid_fit.hpp"
#include "support/threads.hpp"

namespace phtt::core {

/// Checks the fit, which a caller may have edited, and sets up the call's threads.
class Call {
 public:
  Call(const Fit& fit, const Execution& execution) : run_(execution) { require_valid(fit); }

 private:
  Run run_;
};

}  // namespace phtt::core
