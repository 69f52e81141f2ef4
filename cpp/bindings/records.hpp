/// The fields of the structs that cross into Python.
#pragma once

#include <vector>

#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"
#include "storage/fields.hpp"

namespace phtt::python {

/// The core's tables of rules.
struct Tables {
  std::vector<core::EstimatorRule> estimators{core::kEstimators.begin(), core::kEstimators.end()};
  std::vector<core::ErrorTypeRule> error_types{core::kErrorTypes.begin(), core::kErrorTypes.end()};
  std::vector<core::CriterionRule> criteria{core::kCriteria.begin(), core::kCriteria.end()};
};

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

/// fields(record, visit) calls visit(name, field) for each field.
#define PHTT_FIELD(field) visit(#field, record.field)

template <class Visit>
void fields(Warning& record, const Visit& visit) {
  PHTT_FIELD(kind);
  PHTT_FIELD(message);
  auto code = static_cast<Index>(record.code);
  visit("code", code);
  record.code = static_cast<detail::WarningCode>(code);
}

template <class Visit>
void fields(Prediction& record, const Visit& visit) {
  PHTT_FIELD(values);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(Execution& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
}

template <class Visit>
void fields(FitOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(additive_effects);
  PHTT_FIELD(factor_dim);
  PHTT_FIELD(d_max);
  PHTT_FIELD(sig2_hat);
  PHTT_FIELD(convergence);
  PHTT_FIELD(restrict_mode);
}

template <class Visit>
void fields(EupOptions& record, const Visit& visit) {
  fields(static_cast<FitOptions&>(record), visit);
  PHTT_FIELD(dim_criterion);
  PHTT_FIELD(double_iteration);
  PHTT_FIELD(start_beta);
  PHTT_FIELD(starts);
  PHTT_FIELD(max_iteration);
  PHTT_FIELD(joint_intercept);
  PHTT_FIELD(seed);
  PHTT_FIELD(form);
  PHTT_FIELD(drop_absorbed);
}

template <class Visit>
void fields(KssOptions& record, const Visit& visit) {
  fields(static_cast<FitOptions&>(record), visit);
  PHTT_FIELD(dim_criterion);
  PHTT_FIELD(level);
  PHTT_FIELD(spar);
  PHTT_FIELD(cv);
  PHTT_FIELD(drop_absorbed);
}

template <class Visit>
void fields(DimOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(criteria);
  PHTT_FIELD(standardize);
  PHTT_FIELD(d_max);
  PHTT_FIELD(sig2_hat);
  PHTT_FIELD(spar);
  PHTT_FIELD(level);
  PHTT_FIELD(c_grid);
  PHTT_FIELD(t_seq);
  PHTT_FIELD(n_seq);
}

template <class Visit>
void fields(DimChoice& record, const Visit& visit) {
  PHTT_FIELD(criterion);
  PHTT_FIELD(dimension);
  PHTT_FIELD(reason);
  PHTT_FIELD(curve);
}

template <class Visit>
void fields(Dimensions& record, const Visit& visit) {
  PHTT_FIELD(choices);
  PHTT_FIELD(eigenvalues);
  PHTT_FIELD(d_max);
}

template <class Visit>
void fields(InferenceOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(error_type);
  PHTT_FIELD(kernel_weights);
  PHTT_FIELD(small_sample);
  PHTT_FIELD(dynamic_lags);
  PHTT_FIELD(clusters);
}

template <class Visit>
void fields(TestOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(level);
  PHTT_FIELD(draws);
  PHTT_FIELD(seed);
}

template <class Visit>
void fields(TestResult& record, const Visit& visit) {
  PHTT_FIELD(statistic);
  PHTT_FIELD(pvalue);
  PHTT_FIELD(critical_value);
  PHTT_FIELD(reject);
  PHTT_FIELD(j_kss);
  PHTT_FIELD(j_kss_pvalue);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(BootstrapOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(draws);
  PHTT_FIELD(seed);
}

template <class Visit>
void fields(Bootstrap& record, const Visit& visit) {
  PHTT_FIELD(draws);
  PHTT_FIELD(std_errors);
  PHTT_FIELD(skipped);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(UnitResults& record, const Visit& visit) {
  PHTT_FIELD(loadings);
  PHTT_FIELD(individual_effects);
  PHTT_FIELD(factor_structure);
  PHTT_FIELD(fitted_values);
  PHTT_FIELD(residuals);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(detail::InferenceSums& record, const Visit& visit) {
  PHTT_FIELD(information);
  PHTT_FIELD(meat);
  PHTT_FIELD(bias);
  PHTT_FIELD(bands);
  PHTT_FIELD(fingerprint);
}

template <class Visit>
void fields(BuildInfo& record, const Visit& visit) {
  PHTT_FIELD(version);
  PHTT_FIELD(instruction_set);
  PHTT_FIELD(eigen);
  PHTT_FIELD(compiler);
}

template <class Visit>
void fields(detail::CellList& record, const Visit& visit) {
  PHTT_FIELD(periods);
  PHTT_FIELD(units);
  PHTT_FIELD(x);
  PHTT_FIELD(shrink);
}

template <class Visit>
void fields(core::EstimatorRule& record, const Visit& visit) {
  PHTT_FIELD(name);
  PHTT_FIELD(title);
  PHTT_FIELD(needs_time_order);
  PHTT_FIELD(needs_full_panel);
}

template <class Visit>
void fields(core::ErrorTypeRule& record, const Visit& visit) {
  PHTT_FIELD(name);
  PHTT_FIELD(alias);
  PHTT_FIELD(description);
  PHTT_FIELD(uses_kernel);
  PHTT_FIELD(uses_blocks);
  PHTT_FIELD(corrects_bias);
  PHTT_FIELD(takes_clusters);
  PHTT_FIELD(needs_full_panel);
  PHTT_FIELD(takes_weights);
}

template <class Visit>
void fields(core::CriterionRule& record, const Visit& visit) {
  PHTT_FIELD(name);
  PHTT_FIELD(source);
  PHTT_FIELD(family);
  PHTT_FIELD(by_default);
  PHTT_FIELD(needs_time_order);
  PHTT_FIELD(smooths);
}

template <class Visit>
void fields(Tables& record, const Visit& visit) {
  PHTT_FIELD(estimators);
  PHTT_FIELD(error_types);
  PHTT_FIELD(criteria);
}

template <class Visit>
void fields(JackknifeOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(ar1);
}

template <class Visit>
void fields(Jackknife& record, const Visit& visit) {
  PHTT_FIELD(params);
  PHTT_FIELD(std_errors);
  PHTT_FIELD(pvalues);
  PHTT_FIELD(rho);
  PHTT_FIELD(unit_errors);
  PHTT_FIELD(period_errors);
  PHTT_FIELD(unit_groups);
  PHTT_FIELD(period_groups);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(DebiasOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(weak);
  PHTT_FIELD(cluster);
}

template <class Visit>
void fields(Debiased& record, const Visit& visit) {
  PHTT_FIELD(params);
  PHTT_FIELD(std_errors);
  PHTT_FIELD(bias_bound);
  PHTT_FIELD(weak);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(ByDimensionOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(d_max);
}

template <class Visit>
void fields(ByDimension& record, const Visit& visit) {
  PHTT_FIELD(params);
  PHTT_FIELD(std_errors);
  PHTT_FIELD(ssr);
  PHTT_FIELD(sigma2);
  PHTT_FIELD(nobs);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(SerialCorrelation& record, const Visit& visit) {
  PHTT_FIELD(rho);
  PHTT_FIELD(statistic);
}

template <class Visit>
void fields(Description& record, const Visit& visit) {
  PHTT_FIELD(names);
  PHTT_FIELD(period_labels);
  PHTT_FIELD(unit_labels);
  PHTT_FIELD(notes);
}

template <class Visit>
void fields(Stored& record, const Visit& visit) {
  PHTT_FIELD(fit);
  PHTT_FIELD(moments);
  PHTT_FIELD(description);
}

template <class Visit>
void fields(CounterfactualOptions& record, const Visit& visit) {
  PHTT_FIELD(n_threads);
  PHTT_FIELD(factors_from);
  PHTT_FIELD(factor_dim);
  PHTT_FIELD(d_max);
  PHTT_FIELD(min_untreated);
  PHTT_FIELD(additive_effects);
  PHTT_FIELD(inference);
  PHTT_FIELD(draws);
  PHTT_FIELD(seed);
}

template <class Visit>
void fields(AverageEffect& record, const Visit& visit) {
  PHTT_FIELD(estimate);
  PHTT_FIELD(std_error);
  PHTT_FIELD(pvalue);
  PHTT_FIELD(cells);
}

template <class Visit>
void fields(AverageEffects& record, const Visit& visit) {
  PHTT_FIELD(keys);
  PHTT_FIELD(estimates);
  PHTT_FIELD(std_errors);
  PHTT_FIELD(cells);
}

template <class Visit>
void fields(Counterfactual& record, const Visit& visit) {
  PHTT_FIELD(att);
  PHTT_FIELD(by_event);
  PHTT_FIELD(by_unit);
  PHTT_FIELD(by_period);
  PHTT_FIELD(imputed);
  PHTT_FIELD(effects);
  PHTT_FIELD(event_times);
  PHTT_FIELD(slopes);
  PHTT_FIELD(factors_from);
  PHTT_FIELD(inference);
  PHTT_FIELD(refits);
  PHTT_FIELD(factor_dim);
  PHTT_FIELD(score_by_dimension);
  PHTT_FIELD(att_by_dimension);
  PHTT_FIELD(dropped_periods);
  PHTT_FIELD(dropped_units);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(Placebo& record, const Visit& visit) {
  PHTT_FIELD(effect);
  PHTT_FIELD(warnings);
}

#undef PHTT_FIELD

}  // namespace phtt::python
