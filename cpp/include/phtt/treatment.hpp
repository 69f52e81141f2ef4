/// Treatment effects: what treated units would have done untreated (Xu 2017; Liu, Wang and Xu
/// 2024).
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "phtt/fit.hpp"

namespace phtt {

/// The cells that give the slopes and the factors: those of the units that are never treated, or
/// every untreated cell.
enum class FactorsFrom { never_treated, untreated };

enum class EffectInference { none, jackknife, parametric };

struct CounterfactualOptions : Execution {
  /// By default never_treated, if no unit leaves treatment and at least 10 are never treated.
  std::optional<FactorsFrom> factors_from;
  std::optional<Index> factor_dim;  ///< Chosen by cross-validation if not given.
  Index d_max = 5;
  Index min_untreated = 5;  ///< A unit with fewer observed untreated cells is dropped.
  AdditiveEffects additive_effects = AdditiveEffects::twoways;
  /// By default parametric for never_treated on a full panel with under 10 treated units, and
  /// otherwise the jackknife.
  std::optional<EffectInference> inference;
  Index draws = 999;  ///< The bootstrap's draws, or the most groups that the jackknife leaves out.
  std::uint64_t seed = 0;
};

/// Mean effects, with one entry for each event time, unit or period that has any.
struct AverageEffects {
  std::vector<Index> keys;  ///< The event times, or the units' or periods' positions.
  std::vector<double> estimates;
  std::vector<double> std_errors;  ///< NaN where the inference gives none.
  std::vector<Index> cells;
};

/// A mean effect. Its intervals and its p-value use the normal distribution.
struct AverageEffect {
  double estimate = 0;
  double std_error = 0;  ///< NaN if the inference gives none, as is the p-value then.
  double pvalue = 0;
  Index cells = 0;
};

struct Counterfactual {
  AverageEffect att;  ///< Over all treated cells.
  /// Event time is 1 in a spell's first treated period. Up to 0, the averages are residuals.
  AverageEffects by_event;
  AverageEffects by_unit;
  AverageEffects by_period;

  Matrix imputed;      ///< T x n untreated outcomes, NaN where the data do not give one.
  Matrix effects;      ///< T x n: the outcome less `imputed`.
  Matrix event_times;  ///< T x n, NaN where undefined.
  std::vector<double> slopes;

  FactorsFrom factors_from = FactorsFrom::never_treated;
  EffectInference inference = EffectInference::none;
  Index refits = 0;  ///< The draws or groups behind the standard errors.
  Index factor_dim = 0;
  /// For 0, 1, 2, ... factors: the cross-validation score and the ATT. Empty if factor_dim was
  /// given.
  std::vector<double> score_by_dimension;
  std::vector<double> att_by_dimension;

  std::vector<Index> dropped_periods;
  std::vector<Index> dropped_units;
  std::vector<Warning> warnings;
};

/// `treatment` is T x n, with 0, 1, or NaN for a gap. The panel may have gaps, but no weights.
PHTT_API Counterfactual counterfactual(const Panel& panel, const MatrixView& treatment,
                                       const CounterfactualOptions& options = {});

struct Placebo {
  AverageEffect effect;  ///< Near zero if the model predicts well.
  std::vector<Warning> warnings;
};

/// Hides the last `periods` before each onset from the fit, and averages the effects in them.
PHTT_API Placebo placebo_test(const Panel& panel, const MatrixView& treatment,
                              const CounterfactualOptions& options = {}, Index periods = 3);

}  // namespace phtt
