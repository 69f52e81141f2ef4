/// The fields of the structs that cross into Python.
#pragma once

#include <vector>

#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"
#include "storage/fields.hpp"

namespace phtt::python {

/// Lets a `visit` of this file read the core's list of a fit's fields.
template <class Visit>
struct FitVisitor {
  template <class Value>
  void operator()(const char* name, Value& value, bool /*sound*/) const {
    visit(name, value);
  }

  template <class Part>
  bool has(const char* /*name*/, std::optional<Part>& part) const {
    bool present = part.has_value();
    visit("has_gaps", present);
    if (present && !part) part = Part();
    return present;
  }

  const Visit& visit;
};

template <class Visit>
void fields(Fit& record, const Visit& visit) {
  const FitVisitor<Visit> visitor{visit};
  core::visit_fit(record, visitor);
}

template <class Visit>
void fields(Moments& record, const Visit& visit) {
  core::visit_moments(record, visit);
}

// NOLINTBEGIN(bugprone-macro-parentheses)
/// Defines fields(record, visit), which calls visit(name, field) for each F(field).
#define PHTT_RECORD(Type, ...)                    \
  template <class Visit>                          \
  void fields(Type& record, const Visit& visit) { \
    __VA_ARGS__;                                  \
  }                                               \
  static_assert(true)
#define F(field) visit(#field, record.field)
// NOLINTEND(bugprone-macro-parentheses)

template <class Visit>
void fields(Warning& record, const Visit& visit) {
  F(kind);
  F(message);
  auto code = static_cast<Index>(record.code);
  visit("code", code);
  record.code = static_cast<detail::WarningCode>(code);
}

PHTT_RECORD(FittedEffect, F(kind), F(name), F(values), F(levels), F(effects));
PHTT_RECORD(Prediction, F(values), F(warnings));
PHTT_RECORD(Execution, F(n_threads));
#define PHTT_FIT_OPTIONS                                                                   \
  F(n_threads), F(additive_effects), F(factor_dim), F(d_max), F(sig2_hat), F(convergence), \
      F(restrict_mode)
PHTT_RECORD(EupOptions, PHTT_FIT_OPTIONS, F(dim_criterion), F(double_iteration), F(start_beta),
            F(starts), F(max_iteration), F(joint_intercept), F(seed), F(form), F(drop_absorbed));
PHTT_RECORD(KssOptions, PHTT_FIT_OPTIONS, F(dim_criterion), F(level), F(spar), F(cv),
            F(drop_absorbed), F(times));
PHTT_RECORD(DimOptions, F(n_threads), F(criteria), F(standardize), F(d_max), F(sig2_hat), F(spar),
            F(level), F(c_grid), F(t_seq), F(n_seq));
PHTT_RECORD(DimChoice, F(criterion), F(dimension), F(reason), F(curve));
PHTT_RECORD(Dimensions, F(choices), F(eigenvalues), F(d_max));
PHTT_RECORD(InferenceOptions, F(n_threads), F(error_type), F(kernel_weights), F(small_sample),
            F(dynamic_lags), F(clusters), F(two_way_clusters));
PHTT_RECORD(WaldTest, F(statistic), F(df), F(pvalue));
PHTT_RECORD(TTest, F(estimates), F(std_errors), F(pvalues));
PHTT_RECORD(TestOptions, F(n_threads), F(level), F(draws), F(seed));
PHTT_RECORD(TestResult, F(statistic), F(pvalue), F(critical_value), F(reject), F(j_kss),
            F(j_kss_pvalue), F(warnings));
PHTT_RECORD(BootstrapOptions, F(n_threads), F(draws), F(seed));
PHTT_RECORD(Bootstrap, F(draws), F(std_errors), F(skipped), F(warnings));
PHTT_RECORD(UnitResults, F(loadings), F(individual_effects), F(factor_structure), F(fitted_values),
            F(residuals), F(warnings), F(further_effects));
PHTT_RECORD(detail::InferenceSums, F(information), F(meat), F(bias), F(bands), F(fingerprint));
PHTT_RECORD(BuildInfo, F(version), F(instruction_set), F(eigen), F(compiler));
PHTT_RECORD(detail::CellList, F(periods), F(units), F(x), F(shrink), F(further_effects));

PHTT_RECORD(JackknifeOptions, F(n_threads), F(ar1));
PHTT_RECORD(Jackknife, F(params), F(std_errors), F(pvalues), F(rho), F(unit_errors),
            F(period_errors), F(unit_groups), F(period_groups), F(warnings));
PHTT_RECORD(DebiasOptions, F(n_threads), F(weak), F(cluster));
PHTT_RECORD(Debiased, F(params), F(std_errors), F(bias_bound), F(weak), F(warnings));
PHTT_RECORD(ByDimensionOptions, F(n_threads), F(d_max));
PHTT_RECORD(ByDimension, F(params), F(std_errors), F(ssr), F(sigma2), F(nobs), F(warnings));
PHTT_RECORD(SerialCorrelation, F(rho), F(statistic));
PHTT_RECORD(Description, F(names), F(period_labels), F(unit_labels), F(notes));
PHTT_RECORD(Stored, F(fit), F(moments), F(description));
PHTT_RECORD(ErrorShape, F(ar), F(ma));
PHTT_RECORD(CounterfactualOptions, F(n_threads), F(factors_from), F(factor_dim), F(d_max),
            F(min_untreated), F(additive_effects), F(inference), F(draws), F(seed), F(method),
            F(error_shape), F(clusters), F(drop_absorbed), F(d_max_given), F(min_untreated_given));
PHTT_RECORD(AverageOptions, F(n_threads), F(events), F(units), F(periods), F(total));
PHTT_RECORD(AverageEffect, F(estimate), F(std_error), F(pvalue), F(cells), F(df));
PHTT_RECORD(AverageEffects, F(keys), F(estimates), F(std_errors), F(cells), F(df));
PHTT_RECORD(Counterfactual, F(att), F(by_event), F(by_unit), F(by_period), F(imputed), F(effects),
            F(event_times), F(slopes), F(factors_from), F(inference), F(refits), F(factor_dim),
            F(score_by_dimension), F(att_by_dimension), F(dropped_periods), F(dropped_units),
            F(warnings), F(cumulative), F(factors), F(loadings), F(error_shape), F(d_max),
            F(dropped_regressors), F(internal));
PHTT_RECORD(Placebo, F(effect), F(warnings), F(by_event), F(joint_pvalue));

#undef F

}  // namespace phtt::python
