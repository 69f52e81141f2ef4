/// What the estimators return.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "phtt/panel.hpp"

namespace phtt {

enum class Estimator { eup, kss };

enum class AdditiveEffects { none, individual, time, twoways };

/// Which side is normalised: F'F / T = I, or L'L / n = I.
enum class RestrictMode { factors, loadings };

/// Rules for the number of factors. eup takes the first ten, which penalise the sum of squares.
enum class Criterion {
  pc1,
  pc2,
  pc3,
  bic3,
  ic1,
  ic2,
  ic3,
  ipc1,
  ipc2,
  ipc3,
  abc_ic1,
  abc_ic2,
  kss_c,
  ed,
  er,
  gr,
  kss_exact
};

/// The paper's eight error types, by their numbers, and two more.
enum class ErrorType {
  iid = 1,
  unit_heteroskedastic,
  unit_correlated,
  time_heteroskedastic,
  hac,
  robust,
  robust_corrected,
  hac_corrected,
  cluster,
  driscoll_kraay
};

/// Why the iteration stopped.
enum class Status {
  converged,
  iteration_limit,
  stalled,  ///< No step lowered the sum of squares, though the gradient is not zero.
  diverged  ///< A coefficient grows without bound, and the factors offset it.
};

namespace detail {
/// Forces a path through Eup's solver. Not part of the API.
enum class Form { automatic, moments, passes, general };
/// What a warning is about. Not part of the API.
enum class WarningCode : int;
}  // namespace detail

/// Something that the user should know of a result.
struct Warning {
  enum class Kind { convergence, data, inference };
  Kind kind = Kind::data;
  std::string message;
  detail::WarningCode code{};
};

/// How a fit's covariance was computed, beside its error type. InferenceOptions explains the
/// fields.
struct InferenceSettings {
  std::optional<std::vector<double>> kernel_weights;
  bool small_sample = true;
  Index dynamic_lags = 0;
  std::vector<Index> clusters;
  std::vector<Matrix> two_way_clusters = {};
};

/// One of Panel::further_effects, with its estimates.
struct FittedEffect {
  FurtherEffect::Kind kind = FurtherEffect::Kind::category;
  std::string name;
  Matrix values;               ///< As in the panel, but empty for a category.
  std::vector<double> levels;  ///< In ascending order. Known factors and loadings have none.
  /// A column for each level or known column. A row for each unit with known factors or seasons,
  /// for each period with known loadings or groups, and one row for a category. An effect that no
  /// fitted cell has is NaN.
  Matrix effects;
};

/// y_it = intercept + x_it' slopes + individual_effects_i + time_effects_t + f_t' l_i + e_it, plus
/// any further effects.
struct Fit {
  Estimator estimator = Estimator::eup;
  AdditiveEffects additive_effects = AdditiveEffects::none;
  RestrictMode restrict_mode = RestrictMode::factors;
  bool intercept = false;
  bool joint_intercept = false;

  std::vector<double> params;  ///< The intercept, if there is one, then the slopes.
  std::vector<double> std_errors;
  Matrix cov;
  ErrorType error_type = ErrorType::iid;

  Index factor_dim = 0;
  bool factor_dim_estimated = false;
  Criterion dim_criterion = Criterion::pc1;
  Index d_max = 0;

  Matrix factors;   ///< T x d. In each column, the entry of largest magnitude is positive.
  Matrix loadings;  ///< n x d.
  std::vector<double> variance_shares;     ///< In percent.
  std::vector<double> individual_effects;  ///< Empty if the model has none.
  std::vector<double> time_effects;        ///< Empty if the model has none.
  /// Left out for having too few cells. Their rows in the four fields above are NaN.
  std::vector<Index> dropped_periods;
  std::vector<Index> dropped_units;

  double ssr = 0;
  double sigma2 = 0;
  double rsquared = 0;
  Index df_resid = 0;
  Index nobs = 0;
  std::optional<double> spar;  ///< The smoothing parameter of a KSS fit.

  Status status = Status::converged;
  Index iterations = 0;
  Index minima = 1;  ///< How many distinct minima the starts found.
  std::vector<Warning> warnings;

  InferenceSettings inference_settings;
  bool bias_corrected = false;  ///< Whether inference() has moved the least squares estimate.
  bool rotated = false;         ///< Whether varimax() has turned the factors.

  /// Whether the factors, loadings and additive effects are those of the shrunk fit, because least
  /// squares does not pin them down in the gaps. All other results remain least squares'.
  bool shrunk = false;
  /// The positions in Panel::x of the regressors that drop_absorbed left out of `params`. Functions
  /// that take this fit still take a panel with all of them.
  std::vector<Index> dropped_regressors;
  std::vector<FittedEffect> further_effects;

  /// For the functions that take a fit. Not part of the API: its members may change.
  struct Internal {
    /// The estimator's options that a refit repeats.
    struct Settings {
      std::optional<double> sig2_hat;
      double level = 0.01;
      double convergence = 1e-9;
      Index max_iteration = 500;
      detail::Form form = detail::Form::automatic;
      std::optional<std::vector<double>> times;
    } settings;

    /// The estimate before any bias correction, from which inference starts.
    struct Uncorrected {
      std::vector<double> params;
      double sigma2 = 0;
      Matrix unscaled_cov;  ///< The covariance under iid errors of variance 1.
    } uncorrected;

    struct Heterogeneity {
      Matrix factors;
      Matrix loadings;
      std::vector<double> individual_effects;
      std::vector<double> time_effects;
      std::vector<Matrix> further_effects;  ///< As FittedEffect::effects, with all its rows.
    };

    /// What the shrunk fit expects of a unit before seeing it. Its heterogeneity over the periods
    /// is mean + root z, with z standard normal, and its errors have this variance.
    struct UnitPrior {
      std::vector<double> mean;
      Matrix root;
      double variance = 0;
    };

    /// What it takes to predict missing cells. It leaves out the dropped units and periods.
    struct Gaps {
      Heterogeneity least_squares;
      Heterogeneity shrunk;
      UnitPrior prior;
      std::vector<std::uint8_t> cell_states;  ///< T x n, unit after unit.
      /// Set if KSS filled the gaps: the time effects and the error variance of its first step.
      std::optional<std::vector<double>> spline_effects;
      std::optional<double> spline_variance;
    };
    std::optional<Gaps> gaps;
    double mean_weight = 1;  ///< The fit's variances are those of a cell with this weight.

    std::uint64_t fingerprint = 0;  ///< A hash of the data, which shows if it has changed.
    Matrix loading_weights;         ///< T x d: unit i's loadings are W_i' times this matrix.
    bool gapped = false;            ///< Whether the solver for gaps and weights made the fit.
    Index dropped_for = 0;          ///< The number of factors that decided what was dropped.
    /// With further effects: a hash of their values, and the degrees of freedom that they take.
    std::optional<std::uint64_t> further_fingerprint;
    std::optional<Index> further_rank;
  } internal;

  bool converged() const { return status == Status::converged; }
  std::vector<double> slopes() const {
    return {params.begin() + (intercept && !params.empty() ? 1 : 0), params.end()};
  }
};

/// T x n: factors times loadings'.
PHTT_API Matrix factor_structure(const Fit& fit);

/// T x n predictions for the regressors of `panel`, which need not be those of the fit. They are
/// NaN where a regressor is missing. The outcome is not read. Cells that the fit used get least
/// squares' values, and its gaps those of the shrunk fit. A panel without further
/// effects takes the fit's values of them, unless one is a category.
PHTT_API Matrix predict(const Panel& panel, const Fit& fit, const Execution& execution = {});

struct Prediction {
  Matrix values;
  std::vector<Warning> warnings;
};

/// As `predict`, with least squares' values in the gaps too. A warning names the cells whose values
/// the data do not pin down.
PHTT_API Prediction predict_least_squares(const Panel& panel, const Fit& fit,
                                          const Execution& execution = {});

/// T x n residuals, NaN in the cells that the fit did not use. `panel` must be the fitted one.
PHTT_API Matrix residuals(const Panel& panel, const Fit& fit, const Execution& execution = {});

/// Throws InvalidInput unless `panel` holds the values that `fit` was made from.
PHTT_API void check_unchanged(const Panel& panel, const Fit& fit, const Execution& execution = {});

}  // namespace phtt
