/// The Python names of the API's enumerations, and of the fields of its structs.
#pragma once

#include <string>
#include <vector>

#include "phtt/detail.hpp"
#include "phtt/phtt.hpp"

namespace phtt::python {

/// Each enumeration's names, in the order of its values.
using Names = std::vector<const char*>;

inline Names names(AdditiveEffects) { return {"none", "individual", "time", "twoways"}; }
inline Names names(RestrictMode) { return {"factors", "loadings"}; }
inline Names names(Standardize) { return {"none", "periods", "units"}; }
inline Names names(Frontier) { return {"production", "cost"}; }
inline Names names(FactorsFrom) { return {"never-treated", "untreated"}; }
inline Names names(EffectInference) { return {"none", "jackknife", "parametric"}; }
inline Names names(Status) { return {"converged", "iteration_limit", "stalled", "diverged"}; }
inline Names names(Warning::Kind) { return {"convergence", "data", "inference"}; }
inline Names names(detail::Form) { return {"automatic", "moments", "passes", "general"}; }
inline Names names(detail::CriterionFamily) {
  return {"penalised",        "tuned",       "sequential_test", "edge_distribution",
          "eigenvalue_ratio", "growth_ratio"};
}

/// The names in one of the core's tables. A value without a row gets a null.
template <class Row, class Enum>
Names names_in(const std::vector<Row>& table, Enum Row::* key) {
  Names all;
  for (const Row& row : table) {
    const auto value = static_cast<std::size_t>(row.*key);
    if (all.size() <= value) all.resize(value + 1);
    all[value] = row.name;
  }
  return all;
}

inline const detail::Tables& tables() {
  static const detail::Tables all = detail::tables();
  return all;
}
inline Names names(Estimator) {
  return names_in(tables().estimators, &detail::EstimatorRule::estimator);
}
inline Names names(ErrorType) {
  return names_in(tables().error_types, &detail::ErrorTypeRule::type);
}
inline Names names(Criterion) {
  return names_in(tables().criteria, &detail::CriterionRule::criterion);
}

/// fields(record, visit) calls visit(name, field) for each field.
#define PHTT_FIELD(field) visit(#field, record.field)

template <class Visit>
void fields(Warning& record, const Visit& visit) {
  PHTT_FIELD(kind);
  PHTT_FIELD(message);
}

template <class Visit>
void fields(InferenceSettings& record, const Visit& visit) {
  PHTT_FIELD(kernel_weights);
  PHTT_FIELD(small_sample);
  PHTT_FIELD(dynamic_lags);
  PHTT_FIELD(clusters);
}

template <class Visit>
void fields(Fit::Internal::Settings& record, const Visit& visit) {
  PHTT_FIELD(sig2_hat);
  PHTT_FIELD(level);
  PHTT_FIELD(convergence);
  PHTT_FIELD(max_iteration);
  PHTT_FIELD(form);
}

template <class Visit>
void fields(Fit::Internal::Uncorrected& record, const Visit& visit) {
  PHTT_FIELD(params);
  PHTT_FIELD(sigma2);
  PHTT_FIELD(unscaled_cov);
}

template <class Visit>
void fields(Fit::Internal::Heterogeneity& record, const Visit& visit) {
  PHTT_FIELD(factors);
  PHTT_FIELD(loadings);
  PHTT_FIELD(individual_effects);
  PHTT_FIELD(time_effects);
}

template <class Visit>
void fields(Fit::Internal::UnitPrior& record, const Visit& visit) {
  PHTT_FIELD(mean);
  PHTT_FIELD(root);
  PHTT_FIELD(variance);
}

template <class Visit>
void fields(Fit::Internal::Gaps& record, const Visit& visit) {
  PHTT_FIELD(least_squares);
  PHTT_FIELD(shrunk);
  PHTT_FIELD(prior);
  PHTT_FIELD(cell_states);
}

template <class Visit>
void fields(Prediction& record, const Visit& visit) {
  PHTT_FIELD(values);
  PHTT_FIELD(warnings);
}

template <class Visit>
void fields(Fit::Internal& record, const Visit& visit) {
  PHTT_FIELD(gaps);
  PHTT_FIELD(mean_weight);
  PHTT_FIELD(settings);
  PHTT_FIELD(uncorrected);
  PHTT_FIELD(fingerprint);
  PHTT_FIELD(loading_weights);
  PHTT_FIELD(gapped);
  PHTT_FIELD(dropped_for);
}

template <class Visit>
void fields(Fit& record, const Visit& visit) {
  PHTT_FIELD(estimator);
  PHTT_FIELD(additive_effects);
  PHTT_FIELD(restrict_mode);
  PHTT_FIELD(intercept);
  PHTT_FIELD(joint_intercept);
  PHTT_FIELD(params);
  PHTT_FIELD(std_errors);
  PHTT_FIELD(cov);
  PHTT_FIELD(error_type);
  PHTT_FIELD(factor_dim);
  PHTT_FIELD(factor_dim_estimated);
  PHTT_FIELD(dim_criterion);
  PHTT_FIELD(d_max);
  PHTT_FIELD(factors);
  PHTT_FIELD(loadings);
  PHTT_FIELD(variance_shares);
  PHTT_FIELD(individual_effects);
  PHTT_FIELD(time_effects);
  PHTT_FIELD(dropped_periods);
  PHTT_FIELD(dropped_units);
  PHTT_FIELD(ssr);
  PHTT_FIELD(sigma2);
  PHTT_FIELD(rsquared);
  PHTT_FIELD(df_resid);
  PHTT_FIELD(nobs);
  PHTT_FIELD(spar);
  PHTT_FIELD(status);
  PHTT_FIELD(iterations);
  PHTT_FIELD(minima);
  PHTT_FIELD(warnings);
  PHTT_FIELD(inference_settings);
  PHTT_FIELD(bias_corrected);
  PHTT_FIELD(rotated);
  PHTT_FIELD(shrunk);
  PHTT_FIELD(dropped_regressors);
  PHTT_FIELD(internal);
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
void fields(Moments::Internal& record, const Visit& visit) {
  PHTT_FIELD(periods);
  PHTT_FIELD(units);
  PHTT_FIELD(intercept);
  PHTT_FIELD(names);
  PHTT_FIELD(fingerprint);
  PHTT_FIELD(mean);
  PHTT_FIELD(products);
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
void fields(detail::EstimatorRule& record, const Visit& visit) {
  PHTT_FIELD(name);
  PHTT_FIELD(title);
  PHTT_FIELD(needs_time_order);
  PHTT_FIELD(needs_full_panel);
}

template <class Visit>
void fields(detail::ErrorTypeRule& record, const Visit& visit) {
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
void fields(detail::CriterionRule& record, const Visit& visit) {
  PHTT_FIELD(name);
  PHTT_FIELD(source);
  PHTT_FIELD(family);
  PHTT_FIELD(by_default);
  PHTT_FIELD(needs_time_order);
  PHTT_FIELD(smooths);
}

template <class Visit>
void fields(detail::Tables& record, const Visit& visit) {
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
