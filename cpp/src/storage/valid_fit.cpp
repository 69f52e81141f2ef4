#include "storage/valid_fit.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "estimate/estimator_table.hpp"
#include "linalg/dense.hpp"
#include "panel/model.hpp"

namespace phtt::core {
namespace {

/// No side of a panel is longer, so that products of sizes cannot overflow.
constexpr Index kLongestFitSide = 2'000'000'000;

void require_field(bool holds, const char* field) {
  if (!holds)
    fail(
        "the values of ", field,
        " are not those of the fit as the estimator returned it; they contradict its other fields");
}

bool has_shape(const Matrix& matrix, Index rows, Index cols) {
  return rows <= kLongestFitSide && cols <= kLongestFitSide && is_whole(matrix, rows, cols);
}

/// Whether the positions ascend, and lie below `count`.
bool are_positions(const std::vector<Index>& positions, Index count) {
  return positions.empty() || (positions.front() >= 0 && positions.back() < count &&
                               std::adjacent_find(positions.begin(), positions.end(),
                                                  std::greater_equal<>()) == positions.end());
}

/// `parts` is a Fit or a Heterogeneity.
template <class Parts>
void require_heterogeneity(const Parts& parts, const Model& model, Index d) {
  const auto effects = [&](Side side) { return model.has_effects(side) ? model.size(side) : 0; };
  require_field(has_shape(parts.factors, model.periods, d), "factors");
  require_field(has_shape(parts.loadings, model.units, d), "loadings");
  require_field(count_of(parts.individual_effects) == effects(Side::units), "individual_effects");
  require_field(count_of(parts.time_effects) == effects(Side::periods), "time_effects");
}

void require_parameters(const Fit& fit) {
  const Index size = count_of(fit.params);
  require_field(
      size >= (fit.intercept ? 1 : 0) && count_of(fit.internal.uncorrected.params) == size,
      "params");
  require_field(count_of(fit.std_errors) == size, "std_errors");
  require_field(has_shape(fit.cov, size, size) &&
                    has_shape(fit.internal.uncorrected.unscaled_cov, size, size),
                "cov");
  require_field(fit.intercept || fit.additive_effects != AdditiveEffects::twoways, "intercept");
  require_field(
      !fit.joint_intercept ||
          (fit.intercept && fit.additive_effects == AdditiveEffects::none &&
           fit.estimator == Estimator::eup && (fit.factor_dim > 0 || fit.internal.gapped)),
      "joint_intercept");
  require_field(are_positions(fit.dropped_regressors,
                              count_of(fit.slopes()) + count_of(fit.dropped_regressors)),
                "dropped_regressors");
}

void require_settings(const Fit& fit) {
  const Fit::Internal& internal = fit.internal;
  require_field(
      fit.spar ? *fit.spar > 0 && std::isfinite(*fit.spar) : fit.estimator != Estimator::kss,
      "spar");
  require_field(fit.estimator == Estimator::eup ||
                    (!internal.gapped && fit.dropped_periods.empty() && fit.dropped_units.empty()),
                "estimator");
  require_field(fit.d_max >= 0 && fit.d_max <= kLongestFitSide, "d_max");
  require_field(fit.nobs > 0, "nobs");
  require_field(internal.settings.convergence > 0 && internal.settings.max_iteration > 0 &&
                    internal.mean_weight > 0 && internal.dropped_for >= 0 &&
                    internal.dropped_for <= kLongestFitSide,
                "internal");
}

/// `kept` is the model without the dropped units and periods.
void require_gaps(const Fit::Internal::Gaps& gaps, const Model& kept, Index d) {
  require_heterogeneity(gaps.least_squares, kept, d);
  require_heterogeneity(gaps.shrunk, kept, d);
  require_field(
      count_of(gaps.prior.mean) == kept.periods &&
          has_shape(gaps.prior.root, kept.periods, d + (kept.has_effects(Side::units) ? 1 : 0)) &&
          count_of(gaps.cell_states) == kept.periods * kept.units,
      "internal");
}

}  // namespace

void require_valid(const Fit& fit) {
  rule_of(fit.estimator);
  require_member("restrict_mode", fit.restrict_mode, RestrictMode::factors, RestrictMode::loadings);
  require_member("additive_effects", fit.additive_effects, AdditiveEffects::none,
                 AdditiveEffects::twoways);
  require_member("error_type", fit.error_type, ErrorType::iid, ErrorType::driscoll_kraay);
  require_member("dim_criterion", fit.dim_criterion, Criterion::pc1, Criterion::kss_exact);
  require_parameters(fit);
  require_settings(fit);
  const Index d = fit.factor_dim;
  Model model;
  model.periods = fit.factors.rows;
  model.units = fit.loadings.rows;  // None, for a fit to moments.
  model.effects = fit.additive_effects;
  require_heterogeneity(fit, model, d);
  require_field(count_of(fit.variance_shares) == d, "variance_shares");
  require_field(are_positions(fit.dropped_periods, model.periods), "dropped_periods");
  require_field(are_positions(fit.dropped_units, model.units), "dropped_units");
  const Index clusters = count_of(fit.inference_settings.clusters);
  require_field(clusters == 0 || model.units == 0 || clusters == model.units, "inference_settings");
  require_field(has_shape(fit.internal.loading_weights, fit.internal.loading_weights.rows, d),
                "factor_dim");

  const bool has_units = model.units > 0;
  model.periods -= count_of(fit.dropped_periods);
  model.units -= count_of(fit.dropped_units);
  require_field(d < model.periods && (!has_units || d < model.units), "factor_dim");
  require_field(!fit.shrunk || fit.internal.gaps, "shrunk");
  if (fit.internal.gaps) require_gaps(*fit.internal.gaps, model, d);
}

}  // namespace phtt::core
