// Treatment effects.

#include "api/call.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "treatment/counterfactual.hpp"

namespace phtt {

using namespace core;

namespace {

/// Far above any practical count of draws, periods or factors, and far below an overflow.
constexpr Index kLargestCount = 10'000'000;

void check_treatment_options(const CounterfactualOptions& options) {
  require_between("factor_dim", options.factor_dim, 0, kLargestCount);
  require_between("d_max", options.d_max, 0, kLargestCount);
  require_between("min_untreated", options.min_untreated, 1, kLargestCount);
  require_between("draws", options.draws, 2, kLargestCount);

  require_member("factors_from", options.factors_from.value_or(FactorsFrom::untreated),
                 FactorsFrom::never_treated, FactorsFrom::untreated);
  require_member("inference", options.inference.value_or(EffectInference::none),
                 EffectInference::none, EffectInference::parametric);
}

}  // namespace

Counterfactual counterfactual(const Panel& panel, const MatrixView& treatment,
                              const CounterfactualOptions& options) {
  const Run run(options);
  check_treatment_options(options);
  return estimate_effects(*eup_fitter({}), panel, treatment, options);
}

Placebo placebo_test(const Panel& panel, const MatrixView& treatment,
                     const CounterfactualOptions& options, Index periods) {
  const Run run(options);
  check_treatment_options(options);
  require_between("periods", periods, 1, kLargestCount);
  return estimate_placebo(*eup_fitter({}), panel, treatment, options, periods);
}

}  // namespace phtt
