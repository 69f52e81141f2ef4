/// The two estimators. docs/reference/methods.md has the formulas.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "phtt/fit.hpp"

namespace phtt {

/// What both estimators take.
struct FitOptions : Execution {
  AdditiveEffects additive_effects = AdditiveEffects::none;
  std::optional<Index> factor_dim;  ///< Estimated if not given.
  std::optional<Index> d_max;       ///< By default floor(sqrt(min(n, T))).
  std::optional<double> sig2_hat;   ///< The error variance in the criteria; estimated by default.
  double convergence = 1e-9;        ///< Relative, and free of the variables' units.
  RestrictMode restrict_mode = RestrictMode::factors;
};

struct EupOptions : FitOptions {
  Criterion dim_criterion = Criterion::pc1;
  /// Converge at each dimension before choosing the next. If false, choose at every step.
  bool double_iteration = true;
  std::optional<std::vector<double>> start_beta;  ///< Slopes for one more start.
  Index starts = 3;  ///< Random starts are added to the fixed ones, up to this many in all.
  Index max_iteration = 500;
  /// true: the constant is a regressor. false: grand means are subtracted. Unset: as false, with
  /// a warning if true would fit better and move a slope.
  std::optional<bool> joint_intercept;
  std::uint64_t seed = 0;
  detail::Form form = detail::Form::automatic;
  /// Drop absorbed and collinear regressors with a warning, instead of throwing.
  bool drop_absorbed = false;
};

struct KssOptions : FitOptions {
  Criterion dim_criterion = Criterion::kss_c;
  double level = 0.01;         ///< Of the sequential test for the dimension.
  std::optional<double> spar;  ///< By default 0.75 times the minimiser of GCV.
  bool cv = false;  ///< Choose spar by leaving out one unit at a time. Not with gaps or weights.
  /// Drop absorbed and collinear regressors with a warning, instead of throwing.
  bool drop_absorbed = false;
  /// Each period's time, rising, in any unit. By default the periods are evenly spaced.
  std::optional<std::vector<double>> times = std::nullopt;
};

/// Interactive fixed effects (Bai 2009), with the dimension chosen as in Bada and Kneip (2014).
PHTT_API Fit eup(const Panel& panel, const EupOptions& options = {});

/// Smooth time-varying effects (Kneip, Sickles and Song 2012). The panel may have gaps and weights.
PHTT_API Fit kss(const Panel& panel, const KssOptions& options = {});

/// The leave-one-unit-out sum of squares of a KSS fit. `panel` must be the fitted one, and full.
PHTT_API double cv_score(const Panel& panel, const Fit& fit, const Execution& execution = {});

}  // namespace phtt
