/// Robust covariances, bias corrections and specification tests.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "phtt/fit.hpp"

namespace phtt {

struct InferenceOptions : Execution {
  ErrorType error_type = ErrorType::iid;
  /// w(1), w(2), ... for hac, hac_corrected and driscoll_kraay. By default they fall linearly,
  /// over floor(sqrt(min(n, T))) lags.
  std::optional<std::vector<double>> kernel_weights;
  /// Multiply by nobs / df_resid. iid errors always have that factor.
  bool small_sample = true;
  /// Correct the bias from lagged outcomes among the regressors, over this many lags.
  Index dynamic_lags = 0;
  /// For ErrorType::cluster, any number for each unit. Empty makes each unit a cluster.
  std::vector<Index> clusters;
  /// In place of those, for an Eup fit: two ways of clustering the cells. Each matrix holds whole
  /// numbers, and is 1 x n for clusters of units, T x 1 for clusters of periods, or else T x n.
  std::vector<Matrix> two_way_clusters = {};
};

/// The fit with another covariance and, where the options ask, a bias correction. It starts
/// from the least squares estimate even if `fit` is corrected. `panel` must be the fitted one.
/// A KSS fit has the error types iid, robust and cluster.
PHTT_API Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options);

struct WaldTest {
  double statistic = 0;  ///< Chi-squared under the hypothesis.
  Index df = 0;
  double pvalue = 1;
};

/// Tests that restriction * params = value, with the fit's covariance. The restriction has a row
/// for each equation and a column for each parameter. An empty `value` stands for zeros.
PHTT_API WaldTest wald_test(const Fit& fit, const Matrix& restriction,
                            const std::vector<double>& value = {});

struct TTest {
  std::vector<double> estimates;  ///< restriction * params - value
  std::vector<double> std_errors;
  std::vector<double> pvalues;  ///< Two-sided, from the normal distribution.
};

/// Tests each of those equations on its own.
PHTT_API TTest t_test(const Fit& fit, const Matrix& restriction,
                      const std::vector<double>& value = {});

/// Intervals of level 1 - alpha. One row for each equation: the lower end, then the upper.
PHTT_API Matrix confidence_intervals(const TTest& result, double alpha = 0.05);

struct TestOptions : Execution {
  double level = 0.05;  ///< The significance level.
  Index draws = 999;    ///< How many sets of random signs the test for factors draws.
  std::uint64_t seed = 0;
};

struct TestResult {
  double statistic = 0;
  double pvalue = 1;
  double critical_value = 0;
  bool reject = false;
  /// The paper's statistic for factors, with its normal p-value. It rejects too often.
  std::optional<double> j_kss;
  std::optional<double> j_kss_pvalue;
  std::vector<Warning> warnings;
};

/// Do additive effects suffice? Takes two Eup fits of one panel in either order: one with additive
/// effects and no factors, and one with factors. Throws if the test's assumptions fail.
PHTT_API TestResult hausman_test(const Fit& first, const Fit& second,
                                 const TestOptions& options = {});

/// Are there factors beyond the fit's additive effects? `panel` must be the fitted one, and full.
PHTT_API TestResult factor_test(const Panel& panel, const Fit& fit,
                                const TestOptions& options = {});

}  // namespace phtt
