/// Treatment effects: what treated units would have done untreated (docs/guide/treatment.md).
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "phtt/fit.hpp"

namespace phtt {

/// Least squares is the method of Xu (2017) and of Liu, Wang and Xu (2024). The shrunk method has
/// random loadings and serially correlated errors, and is the more accurate on real panels.
enum class EffectMethod { least_squares, shrunk };

/// The cells that give the slopes and the factors: those of the units that are never treated, or
/// every untreated cell.
enum class FactorsFrom { never_treated, untreated };

/// The parametric bootstrap is for least squares, and the analytic errors for the shrunk method.
enum class EffectInference { none, jackknife, parametric, analytic };

/// The errors' first differences are ARMA(1, 1). (0, -1) makes the errors white noise, (ar, -1) an
/// AR(1) and (0, 0) a random walk.
struct ErrorShape {
  double ar = 0;
  double ma = 0;
};

struct CounterfactualOptions : Execution {
  /// By default never_treated, if at least 10 units are never treated and they suffice. Least
  /// squares also asks that no unit leaves treatment.
  std::optional<FactorsFrom> factors_from;
  std::optional<Index> factor_dim;  ///< Chosen from the data if not given.
  Index d_max = 5;
  Index min_untreated = 5;  ///< A unit with fewer observed untreated cells is dropped.
  AdditiveEffects additive_effects = AdditiveEffects::twoways;
  /// By default the jackknife if there are clusters. Otherwise analytic for the shrunk method, and
  /// for least squares parametric with few treated units and the jackknife with more.
  std::optional<EffectInference> inference;
  Index draws = 999;  ///< The bootstrap's draws, or the most groups that the jackknife leaves out.
  std::uint64_t seed = 0;

  EffectMethod method = EffectMethod::least_squares;
  std::optional<ErrorShape> error_shape;  ///< For the shrunk method, which chooses it by default.
  std::vector<Index> clusters;            ///< Empty, or each unit's cluster.
  bool drop_absorbed = false;             ///< Drop regressors whose slopes are not identified.
  /// The two defaults of 5 give way: the shrunk method needs neither, and least squares lowers
  /// min_untreated if no treated unit has so many cells. Set these to insist on a 5.
  bool d_max_given = false;
  bool min_untreated_given = false;
};

/// Mean effects, with one entry for each event time, unit, period or group that has any.
struct AverageEffects {
  std::vector<Index> keys;  ///< The event times or groups, or the units' or periods' positions.
  std::vector<double> estimates;
  std::vector<double> std_errors;  ///< NaN where the inference gives none.
  std::vector<Index> cells;
  std::vector<Index> df;  ///< As in AverageEffect.
};

struct AverageEffect {
  double estimate = 0;
  double std_error = 0;  ///< NaN if the inference gives none, as is the p-value then.
  double pvalue = 0;
  Index cells = 0;
  Index df = 0;  ///< Of the t distribution of its intervals and its p-value; 0 for the normal.
};

namespace detail {
struct CellEffects;
}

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
  /// For 0, 1, 2, ... factors: the cross-validation score and the ATT. Empty unless least squares
  /// chose factor_dim.
  std::vector<double> score_by_dimension;
  std::vector<double> att_by_dimension;

  std::vector<Index> dropped_periods;
  std::vector<Index> dropped_units;
  std::vector<Warning> warnings;

  AverageEffects cumulative;  ///< The sums of by_event, from event time 1 to each later one.
  Matrix factors;             ///< T x factor_dim, each with a mean square of 1.
  Matrix loadings;            ///< n x factor_dim. Both are NaN for what was dropped.
  std::optional<ErrorShape> error_shape;  ///< Set by the shrunk method.
  std::optional<Index> d_max;             ///< The most factors that were tried, if d was chosen.
  std::vector<Index> dropped_regressors;  ///< Positions in Panel::x. They have no slope.

  /// What further averages need. It does not refer to the panel.
  std::shared_ptr<const detail::CellEffects> internal;
};

/// `treatment` is T x n, with 0, 1, or NaN for a gap. The panel may have gaps. Its weights, if it
/// has any, weigh the averages and not the fit.
PHTT_API Counterfactual counterfactual(const Panel& panel, const MatrixView& treatment,
                                       const CounterfactualOptions& options = {});

/// The treated cells that meet every condition which is set.
struct AverageOptions : Execution {
  std::optional<std::vector<Index>> events;
  std::optional<std::vector<Index>> units;  ///< Positions, as are the periods.
  std::optional<std::vector<Index>> periods;
  bool total = false;  ///< The sum of the effects, times any weights, in place of their mean.
};

/// This and the next need no new fit.
PHTT_API AverageEffect average_effect(const Counterfactual& result, const AverageOptions& options);

/// `groups` is T x n, and holds each cell's group as a whole number, or NaN for none.
PHTT_API AverageEffects effects_by_group(const Counterfactual& result, const MatrixView& groups,
                                         const Execution& execution = {});

/// The lower and upper ends of intervals of level 1 - alpha, with a row for each average.
PHTT_API Matrix confidence_intervals(const AverageEffects& averages, double alpha = 0.05);
PHTT_API Matrix confidence_intervals(const AverageEffect& average, double alpha = 0.05);

struct Placebo {
  AverageEffect effect;  ///< Near zero if the model predicts well.
  std::vector<Warning> warnings;
  AverageEffects by_event;
  double joint_pvalue = 0;  ///< Of the test that all of by_event are zero. NaN if there is none.
};

/// Hides the last `periods` before each onset from the fit, and averages the effects in them.
PHTT_API Placebo placebo_test(const Panel& panel, const MatrixView& treatment,
                              const CounterfactualOptions& options = {}, Index periods = 3);

}  // namespace phtt
