/// The one list of the fields of a fit, and of moments. Storage, validation and Python use it.
///
/// The names are the file format. Every later release must read them, so none may change, and a new
/// field must be optional or come with a new format version.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "phtt/moments.hpp"
#include "storage/names.hpp"
#include "support/further_kinds.hpp"
#include "support/times.hpp"

namespace phtt::core {

/// No side of a panel is longer, so that products of sizes cannot overflow.
inline constexpr Index kLongestSide = 2'000'000'000;

inline bool is_size(Index size) { return size >= 0 && size <= kLongestSide; }

template <class Value>
bool has_length(const std::vector<Value>& values, Index length) {
  return static_cast<Index>(values.size()) == length;
}

inline bool has_shape(const Matrix& matrix, Index rows, Index cols) {
  return is_size(rows) && is_size(cols) && matrix.rows == rows && matrix.cols == cols &&
         has_length(matrix.values, rows * cols);
}

/// Whether the positions ascend, and lie below `count`.
inline bool are_positions(const std::vector<Index>& positions, Index count) {
  return positions.empty() || (positions.front() >= 0 && positions.back() < count &&
                               std::adjacent_find(positions.begin(), positions.end(),
                                                  std::greater_equal<>()) == positions.end());
}

/// Whether there are none, or two that each go by unit, by period or by cell.
inline bool are_two_way_clusters(const std::vector<Matrix>& clusters, Index periods, Index units) {
  const auto fits = [&](const Matrix& each) {
    return has_shape(each, 1, units) || has_shape(each, periods, 1) ||
           has_shape(each, periods, units);
  };
  return clusters.empty() || (clusters.size() == 2 && fits(clusters[0]) && fits(clusters[1]));
}

inline bool is_sound(const FittedEffect& term, Index periods, Index units) {
  const TermKind kind = term.kind;
  const std::vector<double>& levels = term.levels;
  const Index width = has_levels(kind) ? static_cast<Index>(levels.size()) : term.values.cols;
  const auto falls = [](double a, double b) { return !(a < b); };
  return is_named(kind) && units > 0 && width > 0 &&
         has_shape(term.effects, rows_of_effects(kind, periods, units), width) &&
         (kind == TermKind::category ? has_shape(term.values, 0, 0)
                                     : has_shape(term.values, rows_of_values(kind, periods, units),
                                                 has_levels(kind) ? 1 : width)) &&
         std::adjacent_find(levels.begin(), levels.end(), falls) == levels.end();
}

/// Whether there is a matrix for each term, in the shape of its effects.
inline bool are_effects_of(const std::vector<Matrix>& effects,
                           const std::vector<FittedEffect>& terms) {
  return std::equal(effects.begin(), effects.end(), terms.begin(), terms.end(),
                    [](const Matrix& each, const FittedEffect& term) {
                      return has_shape(each, term.effects.rows, term.effects.cols);
                    });
}

/// Calls field(name, value, sound) for each field, where `sound` says whether the value agrees with
/// the others. field.has(name, part) says whether an optional part is there, and may first make it.
/// AnyFit is Fit or const Fit.
template <class AnyFit, class Field>
void visit_fit(AnyFit& fit, Field& field) {
  auto& inner = fit.internal;
  const auto length = [](const auto& values) { return static_cast<Index>(values.size()); };
  const auto choice = [&](const char* name, auto& value) { field(name, value, is_named(value)); };
  const auto any = [&](const char* name, auto& value) { field(name, value, true); };
  const Index size = length(fit.params);
  const Index d = fit.factor_dim;
  const AdditiveEffects effects = fit.additive_effects;
  const bool twoways = effects == AdditiveEffects::twoways;
  const Index of_unit = twoways || effects == AdditiveEffects::individual ? 1 : 0;
  const Index of_period = twoways || effects == AdditiveEffects::time ? 1 : 0;
  const auto heterogeneity = [&](const std::array<const char*, 4>& name, auto& parts, Index periods,
                                 Index units) {
    field(name[0], parts.factors, has_shape(parts.factors, periods, d));
    field(name[1], parts.loadings, has_shape(parts.loadings, units, d));
    field(name[2], parts.individual_effects, has_length(parts.individual_effects, of_unit * units));
    field(name[3], parts.time_effects, has_length(parts.time_effects, of_period * periods));
  };

  choice("estimator", fit.estimator);
  choice("restrict_mode", fit.restrict_mode);
  choice("additive_effects", fit.additive_effects);
  choice("error_type", fit.error_type);
  choice("dim_criterion", fit.dim_criterion);
  choice("status", fit.status);

  field("params", fit.params,
        size >= (fit.intercept ? 1 : 0) && has_length(inner.uncorrected.params, size));
  field("std_errors", fit.std_errors, has_length(fit.std_errors, size));
  field("cov", fit.cov, has_shape(fit.cov, size, size));
  field("intercept", fit.intercept, fit.intercept || !twoways);
  field("joint_intercept", fit.joint_intercept,
        !fit.joint_intercept || (fit.intercept && effects == AdditiveEffects::none &&
                                 fit.estimator == Estimator::eup && (d > 0 || inner.gapped)));
  field("dropped_regressors", fit.dropped_regressors,
        are_positions(fit.dropped_regressors,
                      size - (fit.intercept ? 1 : 0) + length(fit.dropped_regressors)));
  field("spar", fit.spar,
        fit.spar ? *fit.spar > 0 && std::isfinite(*fit.spar) : fit.estimator != Estimator::kss);
  field("d_max", fit.d_max, is_size(fit.d_max));
  field("nobs", fit.nobs, fit.nobs > 0);
  any("factor_dim_estimated", fit.factor_dim_estimated);
  any("ssr", fit.ssr);
  any("sigma2", fit.sigma2);
  any("rsquared", fit.rsquared);
  any("df_resid", fit.df_resid);
  any("iterations", fit.iterations);
  any("minima", fit.minima);
  any("warnings", fit.warnings);
  any("bias_corrected", fit.bias_corrected);
  any("rotated", fit.rotated);

  const Index periods = std::clamp<Index>(fit.factors.rows, 0, kLongestSide);
  const Index units = std::clamp<Index>(fit.loadings.rows, 0, kLongestSide);  // None with moments.
  const Index kept_periods = periods - length(fit.dropped_periods);
  const Index kept_units = units - length(fit.dropped_units);
  heterogeneity({"factors", "loadings", "individual_effects", "time_effects"}, fit, periods, units);
  field("variance_shares", fit.variance_shares, has_length(fit.variance_shares, d));
  field("dropped_periods", fit.dropped_periods, are_positions(fit.dropped_periods, periods));
  field("dropped_units", fit.dropped_units, are_positions(fit.dropped_units, units));
  field("factor_dim", fit.factor_dim, d < kept_periods && (units == 0 || d < kept_units));
  field("shrunk", fit.shrunk, !fit.shrunk || inner.gaps);

  const auto& terms = fit.further_effects;
  const bool further = !terms.empty();
  const auto suits = [&](const FittedEffect& term) {
    return is_sound(term, periods, units) && (term.kind != TermKind::seasons || of_unit > 0) &&
           (term.kind != TermKind::groups || of_period > 0) && fit.estimator == Estimator::eup;
  };
  field("further_effects", fit.further_effects, std::all_of(terms.begin(), terms.end(), suits));
  field("further_fingerprint", inner.further_fingerprint,
        inner.further_fingerprint.has_value() == further);
  field("further_rank", inner.further_rank,
        inner.further_rank ? further && *inner.further_rank >= 0 && *inner.further_rank <= fit.nobs
                           : !further);

  auto& inference = fit.inference_settings;
  any("inference.kernel_weights", inference.kernel_weights);
  any("inference.small_sample", inference.small_sample);
  any("inference.dynamic_lags", inference.dynamic_lags);
  field("inference.clusters", inference.clusters,
        inference.clusters.empty() || units == 0 || has_length(inference.clusters, units));
  field("inference.two_way_clusters", inference.two_way_clusters,
        are_two_way_clusters(inference.two_way_clusters, periods, units));

  any("settings.sig2_hat", inner.settings.sig2_hat);
  any("settings.level", inner.settings.level);
  field("settings.convergence", inner.settings.convergence, inner.settings.convergence > 0);
  field("settings.max_iteration", inner.settings.max_iteration, inner.settings.max_iteration > 0);
  choice("settings.form", inner.settings.form);
  field("settings.times", inner.settings.times,
        !inner.settings.times || are_times(*inner.settings.times, periods));
  any("uncorrected.params", inner.uncorrected.params);
  any("uncorrected.sigma2", inner.uncorrected.sigma2);
  field("uncorrected.unscaled_cov", inner.uncorrected.unscaled_cov,
        has_shape(inner.uncorrected.unscaled_cov, size, size));
  field("mean_weight", inner.mean_weight, inner.mean_weight > 0);
  any("fingerprint", inner.fingerprint);
  const bool smooths = fit.estimator == Estimator::kss && d > 0;
  field("loading_weights", inner.loading_weights,
        has_shape(inner.loading_weights, smooths ? kept_periods : inner.loading_weights.rows, d));
  any("gapped", inner.gapped);
  field("dropped_for", inner.dropped_for, is_size(inner.dropped_for));

  if (!field.has("gaps.cell_states", inner.gaps)) return;
  auto& gaps = inner.gaps.value();
  heterogeneity({"gaps.least_squares.factors", "gaps.least_squares.loadings",
                 "gaps.least_squares.individual_effects", "gaps.least_squares.time_effects"},
                gaps.least_squares, kept_periods, kept_units);
  heterogeneity({"gaps.shrunk.factors", "gaps.shrunk.loadings", "gaps.shrunk.individual_effects",
                 "gaps.shrunk.time_effects"},
                gaps.shrunk, kept_periods, kept_units);
  field("gaps.least_squares.further_effects", gaps.least_squares.further_effects,
        are_effects_of(gaps.least_squares.further_effects, terms));
  field("gaps.shrunk.further_effects", gaps.shrunk.further_effects,
        are_effects_of(gaps.shrunk.further_effects, terms));
  field("gaps.prior.mean", gaps.prior.mean, has_length(gaps.prior.mean, kept_periods));
  field("gaps.prior.root", gaps.prior.root,
        is_size(d) &&
            has_shape(gaps.prior.root, kept_periods, further ? gaps.prior.root.cols : d + of_unit));
  any("gaps.prior.variance", gaps.prior.variance);
  field("gaps.cell_states", gaps.cell_states,
        has_length(gaps.cell_states, kept_periods * kept_units));
  field("gaps.spline_effects", gaps.spline_effects,
        gaps.spline_effects ? smooths && has_length(*gaps.spline_effects, kept_periods) : !smooths);
  field("gaps.spline_variance", gaps.spline_variance, (gaps.spline_variance > 0.0) == smooths);
}

struct Validator {
  template <class Value>
  void operator()(const char* name, const Value& /*value*/, bool sound) const {
    if (sound) return;
    fail(
        "the values of ", name,
        " are not those of the fit as the estimator returned it; they contradict its other fields");
  }

  template <class Part>
  bool has(const char* /*name*/, const std::optional<Part>& part) const {
    return part.has_value();
  }
};

/// Throws, naming the field, unless the fit's sizes and settings are those that an estimator gives.
inline void require_valid(const Fit& fit) {
  const Validator validator;
  visit_fit(fit, validator);
}

/// Calls field(name, value) for each field. require_intact checks moments.
template <class Field>
void visit_moments(Moments& moments, Field& field) {
  field("periods", moments.internal.periods);
  field("units", moments.internal.units);
  field("intercept", moments.internal.intercept);
  field("variables", moments.internal.names);
  field("fingerprint", moments.internal.fingerprint);
  field("mean", moments.internal.mean);
  field("products", moments.internal.products);
}

}  // namespace phtt::core
