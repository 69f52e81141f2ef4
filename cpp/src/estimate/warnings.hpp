/// The causes of warnings. Code that keeps or withdraws a warning goes by these, never by its text.
#pragma once

#include <algorithm>
#include <vector>

#include "phtt/fit.hpp"
#include "support/errors.hpp"

/// The codes stand in three groups, one for each Warning::Kind. No file stores their numbers.
enum class phtt::detail::WarningCode : int {
  unknown,  ///< Of a warning that was stored, or that a caller made.
  // Convergence
  descent_unsettled,
  far_intercept,
  effects_unsettled,
  projection_unsettled,
  correction_unsettled,
  spar_unsettled,
  shrunk_fit_unsettled,
  weights_unsettled,
  refits_unsettled,
  // Data
  dropped_units,
  dropped_periods,
  dropped_regressors,
  redundant_effects,
  short_units,
  separate_groups,
  option_ignored,
  unpinned_gaps,
  unpinned_predictions,
  lost_treated_cells,
  // Inference
  exact_fit,
  imprecise_moments,
  factors_in_noise,
  capped_dimension,
  intercept_bias,
  few_clusters,
  two_way_clusters,
  failed_refits,
  unit_root,
  test_unreliable,
  no_effect_error,
  outcome_as_regressor,
  weak_links,
  slope_of_one_unit,
  unexplained_pattern,
  few_controls,
  leans_on_prior,
  noisy_treated,
  slope_error_omitted,
};

namespace phtt::core {

using Code = detail::WarningCode;
using Warnings = std::vector<Warning>;

/// Adds a warning, whose message joins the parts.
template <class... Parts>
void warn(Warnings& warnings, Code code, const Parts&... parts) {
  const Warning::Kind kind = code < Code::dropped_units ? Warning::Kind::convergence
                             : code < Code::exact_fit   ? Warning::Kind::data
                                                        : Warning::Kind::inference;
  warnings.push_back({kind, message_of({parts...}), code});
}

inline void withdraw(Warnings& warnings, Code code) {
  const auto matches = [code](const Warning& each) { return each.code == code; };
  warnings.erase(std::remove_if(warnings.begin(), warnings.end(), matches), warnings.end());
}

inline void append(Warnings& warnings, const Warnings& more) {
  warnings.insert(warnings.end(), more.begin(), more.end());
}

}  // namespace phtt::core
