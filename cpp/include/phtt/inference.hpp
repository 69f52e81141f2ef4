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
};

/// The fit with another covariance and, where the options ask, a bias correction. It starts
/// from the least squares estimate even if `fit` is corrected. `panel` must be the fitted one.
/// A KSS fit has the error types iid, robust and cluster.
PHTT_API Fit inference(const Panel& panel, const Fit& fit, const InferenceOptions& options);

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
