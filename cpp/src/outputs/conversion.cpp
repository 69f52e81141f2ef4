#include "outputs/conversion.hpp"

#include <utility>

#include "imputation/imputation.hpp"
#include "linalg/decompositions.hpp"
#include "outputs/derived.hpp"
#include "outputs/further.hpp"

namespace phtt::core {
namespace {

/// Factors and loadings with the public scales and signs, on the kept cells.
struct Shown {
  Shown(const Estimate& estimate, Heterogeneity orthonormal)
      : parts(std::move(orthonormal)),
        further(split_further(parts, estimate.model.effects, estimate.selection)) {
    const Index d = parts.factors.cols();
    const Mat& loadings = parts.loadings;
    stretch.resize(d);
    variances.resize(d);
    for (Index l = 0; l < d; ++l) {
      const bool has_loadings = loadings.rows() > 0;
      const double mean = has_loadings ? loadings.col(l).mean() : estimate.loading_moments(0, l);
      variances[l] = has_loadings ? (loadings.col(l).array() - mean).square().mean()
                                  : estimate.loading_moments(1, l);
      const double spread = std::sqrt(variances[l] + mean * mean);
      const bool by_loadings =
          estimate.settings.restrict_mode == RestrictMode::loadings && spread > 0;
      stretch[l] = leading_sign(parts.factors.col(l)) *
                   (by_loadings ? spread : std::sqrt(real(parts.factors.rows())));
      parts.factors.col(l) *= stretch[l];
      parts.loadings.col(l) *= 1 / stretch[l];
    }
    if (variances.sum() == 0) variances.setOnes();
  }

  Fit::Internal::Heterogeneity stored() const {
    return {to_matrix(parts.factors), to_matrix(parts.loadings), to_vector(parts.effects.units),
            to_vector(parts.effects.periods), further};
  }

  Heterogeneity parts;
  std::vector<Matrix> further;
  Vec stretch;  ///< The multipliers of the orthonormal factors.
  Vec variances;
};

void show(Fit& fit, Shown shown, const Selection& selection) {
  for (const Side side : kSides) {
    for (Mat* rows : {&shown.parts.interactive(side), &shown.parts.effects[side]}) {
      *rows = with_dropped_rows(*rows, selection.dropped[side]);
    }
  }
  Fit::Internal::Heterogeneity all = shown.stored();
  fit.factors = std::move(all.factors);
  fit.loadings = std::move(all.loadings);
  fit.individual_effects = std::move(all.individual_effects);
  fit.time_effects = std::move(all.time_effects);
  for (std::size_t k = 0; k < all.further_effects.size(); ++k)
    fit.further_effects[k].effects = std::move(all.further_effects[k]);
  fit.variance_shares = to_vector(shown.variances * (100 / shown.variances.sum()));
}

/// The mean over units of f_t' l_i + h_t' a_i.
Mat mean_of_units(const Heterogeneity& parts, const Model& model) {
  const Mat own = side_by_side(parts.loadings, parts.effects.units);
  return product(side_by_side(parts.factors, model.known(Side::units)),
                 cross(own, Vec::Constant(own.rows(), 1 / real(own.rows()))));
}

void set_covariance(Fit& fit, const Mat& covariance) {
  fit.cov = to_matrix(covariance);
  fit.std_errors = to_vector(standard_errors(covariance));
}

/// `parts` is a Fit, or one of the two fits that it keeps for its gaps.
template <class Parts>
Heterogeneity stored_parts(const Parts& parts, const Effects& effects) {
  using View = Eigen::Map<const Mat>;
  return {to_eigen(parts.factors),
          to_eigen(parts.loadings),
          {View(parts.time_effects.data(), parts.factors.rows, effects.periods.count()),
           View(parts.individual_effects.data(), parts.loadings.rows, effects.units.count())}};
}

template <class Value>
void assign(Value& to, const Value& from) {
  to = from;
}
void assign(Vec& to, const std::vector<double>& from) { to = to_eigen(from); }
void assign(std::vector<double>& to, const Vec& from) { to = to_vector(from); }
void assign(Mat& to, const Matrix& from) { to = to_eigen(from); }
void assign(Matrix& to, const Mat& from) { to = to_matrix(from); }

/// Calls same(in the fit, in the estimate) for each value that both hold.
template <class AnyFit, class AnyEstimate, class Same>
void for_shared_values(AnyFit& fit, AnyEstimate& estimate, const Same& same) {
  same(fit.estimator, estimate.settings.estimator);
  same(fit.restrict_mode, estimate.settings.restrict_mode);
  same(fit.factor_dim_estimated, estimate.settings.chooses_dimension);
  same(fit.dim_criterion, estimate.settings.criterion);
  same(fit.d_max, estimate.settings.d_max);
  same(fit.internal.settings.sig2_hat, estimate.settings.sig2_hat);
  same(fit.internal.settings.level, estimate.settings.level);
  same(fit.internal.settings.convergence, estimate.settings.convergence);
  same(fit.internal.settings.max_iteration, estimate.settings.max_iteration);
  same(fit.internal.settings.form, estimate.settings.form);
  same(fit.internal.settings.times, estimate.settings.times);
  same(fit.nobs, estimate.model.cells);
  same(fit.dropped_periods, estimate.selection.dropped.periods);
  same(fit.dropped_units, estimate.selection.dropped.units);
  same(fit.internal.dropped_for, estimate.selection.factor_dim);
  same(fit.dropped_regressors, estimate.dropped_regressors);
  same(fit.internal.fingerprint, estimate.fingerprint);
  same(fit.params, estimate.params);
  same(fit.joint_intercept, estimate.joint_intercept);
  same(fit.ssr, estimate.ssr);
  same(fit.rsquared, estimate.rsquared);
  same(fit.spar, estimate.spar);
  same(fit.internal.uncorrected.params, estimate.uncorrected.params);
  same(fit.internal.uncorrected.sigma2, estimate.uncorrected.sigma2);
  same(fit.internal.uncorrected.unscaled_cov, estimate.uncorrected.unscaled_cov);
  same(fit.bias_corrected, estimate.bias_corrected);
  same(fit.internal.gapped, estimate.gapped);
  same(fit.internal.mean_weight, estimate.mean_weight);
  same(fit.status, estimate.status);
  same(fit.iterations, estimate.iterations);
  same(fit.minima, estimate.minima);
  same(fit.warnings, estimate.warnings);
}

}  // namespace

Mat with_dropped_rows(const Mat& kept, const Positions& dropped) {
  const Index size = kept.rows() + count_of(dropped);
  return dropped.empty() ? kept : rows_placed(kept, kept_positions(size, dropped), size);
}

Heterogeneity shrunk_parts(const Fit& fit) {
  return stored_parts(fit.internal.gaps.value().shrunk, effects_of(fit.additive_effects));
}

UnitPrior prior_of(const Fit::Internal::Gaps& gaps) {
  return {to_eigen(gaps.prior.mean), to_eigen(gaps.prior.root), gaps.prior.variance};
}

Estimate estimate_of(const Fit& fit) {
  const auto& gaps = fit.internal.gaps;
  const Effects effects = effects_of(fit.additive_effects);
  Estimate estimate;
  Heterogeneity& parts = estimate.parts =
      gaps ? stored_parts(gaps->least_squares, effects) : stored_parts(fit, effects);
  if (!gaps && !(fit.dropped_periods.empty() && fit.dropped_units.empty())) {
    parts = parts.at({kept_positions(fit.factors.rows, fit.dropped_periods),
                      kept_positions(fit.loadings.rows, fit.dropped_units)});
  }
  estimate.model =
      make_model(parts.factors.rows(), parts.loadings.rows(),
                 std::vector<std::string>(1 + fit.slopes().size()), fit.intercept, effects);
  for_shared_values(fit, estimate, [](const auto& from, auto& to) { assign(to, from); });
  if (fit.estimator == Estimator::kss)
    estimate.loading_weights = to_eigen(fit.internal.loading_weights);
  if (gaps && gaps->spline_effects) {
    estimate.filling = {prior_of(*gaps), to_eigen(*gaps->spline_effects),
                        gaps->spline_variance.value()};
  }
  withdraw(estimate.warnings, Code::unpinned_gaps);  // Both are about the shrunk fit.
  withdraw(estimate.warnings, Code::shrunk_fit_unsettled);
  return estimate;
}

Fit to_fit(const Estimate& estimate) {
  Fit fit;
  for_shared_values(fit, estimate, [](auto& to, const auto& from) { assign(to, from); });
  fit.additive_effects = option_of(estimate.model.effects);
  fit.intercept = estimate.model.intercept;
  fit.factor_dim = estimate.dimension();
  fit.sigma2 = estimate.sigma2();
  fit.df_resid = estimate.df_resid();
  set_covariance(fit, estimate.iid_cov());
  if (const Model& model = estimate.model; model.has_further()) {
    fit.further_effects = *model.effects.terms;
    fit.internal.further_fingerprint = model.effects.fingerprint;
    fit.internal.further_rank = model.added_rank();
  }

  Shown shown(estimate, estimate.parts);
  fit.internal.loading_weights =
      to_matrix(estimate.loading_weights * shown.stretch.cwiseInverse().asDiagonal());
  if (std::optional<Imputation> gaps = impute(estimate)) {
    const bool further = estimate.model.has_further();
    const Mat units_part = further ? mean_of_units(gaps->shrunk, estimate.model) : Mat();
    Shown shrunk(estimate, std::move(gaps->shrunk));
    if (further) {  // So that the terms' effects, as shown, come on top.
      const Mat& levels = shrunk.parts.effects.periods;
      gaps->prior.mean = units_part + product(levels, Vec::Ones(levels.cols()));
    }
    fit.internal.gaps = Fit::Internal::Gaps{
        shown.stored(),
        shrunk.stored(),
        {to_vector(gaps->prior.mean), to_matrix(gaps->prior.root), gaps->prior.variance},
        std::move(gaps->cell_states),
        std::nullopt,
        std::nullopt};
    if (const auto& filling = estimate.filling) {
      fit.internal.gaps->spline_effects = to_vector(filling->theta);
      fit.internal.gaps->spline_variance = filling->variance;
    }
    fit.shrunk = gaps->unpinned;
    if (fit.shrunk) shown = std::move(shrunk);
    append(fit.warnings, gaps->warnings);
  }
  show(fit, std::move(shown), estimate.selection);
  return fit;
}

Fit with_inference(const Fit& fit, const Inference& found, const InferenceOptions& options) {
  Fit result = found.moved ? to_fit(*found.moved) : fit;
  if (found.moved && fit.rotated) result = rotate_by_varimax(std::move(result));
  set_covariance(result, found.cov);
  result.error_type = options.error_type;
  result.inference_settings = {options.kernel_weights, options.small_sample, options.dynamic_lags,
                               options.clusters, options.two_way_clusters};
  for (const Code of_earlier_errors : {Code::few_clusters, Code::two_way_clusters})
    withdraw(result.warnings, of_earlier_errors);
  for (const Warning& each : found.warnings) withdraw(result.warnings, each.code);
  append(result.warnings, found.warnings);
  return result;
}

}  // namespace phtt::core
