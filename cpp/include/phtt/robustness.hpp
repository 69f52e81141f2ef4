/// Intervals for Eup's slopes that hold where the usual ones fail, and checks that say when that
/// is. docs/guide/intervals.md says which to use. In each function, `panel` must be the fitted one.
#pragma once

#include <optional>
#include <vector>

#include "phtt/moments.hpp"

namespace phtt {

struct JackknifeOptions : Execution {
  /// First replace each variable by v_t - rho v_(t-1), which removes first-order serial
  /// correlation. The regressors must be strictly exogenous.
  bool ar1 = false;
};

struct Jackknife {
  std::vector<double> params;      ///< The slopes; with ar1, those of the transformed panel.
  std::vector<double> std_errors;  ///< The larger of the unit and the period errors.
  std::vector<double> pvalues;     ///< The larger of the two as well.
  std::optional<double> rho;
  std::vector<double> unit_errors;    ///< From leaving out units, or a clustered fit's clusters.
  std::vector<double> period_errors;  ///< From leaving out periods.
  Index unit_groups = 0;              ///< How many refits gave each; at most 100.
  Index period_groups = 0;
  std::vector<Warning> warnings;
};

/// Refits without each unit and without each period. That also catches the bias of a short panel.
PHTT_API Jackknife jackknife(const Panel& panel, const Fit& fit,
                             const JackknifeOptions& options = {});

struct DebiasOptions : Execution {
  std::optional<Index> weak;  ///< How many of the factors may be weak; by default all.
  bool cluster = false;       ///< Allow any correlation within a unit.
};

struct Debiased {
  std::vector<double> params;  ///< The slopes.
  std::vector<double> std_errors;
  std::vector<double> bias_bound;  ///< The most bias that the weak factors can leave.
  Index weak = 0;
  std::vector<Warning> warnings;
};

/// The estimator of Armstrong, Weidner and Zeleneev, which is robust to factors too weak to be
/// estimated. The panel must be full, and the fit's dimension is taken as an upper bound.
PHTT_API Debiased debias(const Panel& panel, const Fit& fit, const DebiasOptions& options = {});

/// Intervals of level 1 - alpha. One row for each slope: the lower end, then the upper.
PHTT_API Matrix confidence_intervals(const Jackknife& result, double alpha = 0.05);
PHTT_API Matrix confidence_intervals(const Debiased& result, double alpha = 0.05);

struct ByDimensionOptions : Execution {
  std::optional<Index> d_max;  ///< By default the fit's, or its dimension if that is larger.
};

/// Row d is the fit with d factors. It is NaN, with a warning, if that fit is impossible.
struct ByDimension {
  Matrix params;
  Matrix std_errors;  ///< Of the fit's own error type.
  std::vector<double> ssr;
  std::vector<double> sigma2;
  std::vector<Index> nobs;
  std::vector<Warning> warnings;
};

PHTT_API ByDimension by_dimension(const Panel& panel, const Fit& fit,
                                  const ByDimensionOptions& options = {});
/// The fit must have iid errors.
PHTT_API ByDimension by_dimension(const Moments& moments, const Fit& fit,
                                  const ByDimensionOptions& options = {});

struct SerialCorrelation {
  double rho = 0;        ///< At lag 1, less what removing the factors and effects induces.
  double statistic = 0;  ///< About standard normal if the errors are uncorrelated.
};

/// Of an Eup fit's residuals.
PHTT_API SerialCorrelation serial_correlation(const Panel& panel, const Fit& fit,
                                              const Execution& execution = {});

}  // namespace phtt
