/// The table of error types (docs/reference/methods.md). The Python package reads it too.
#pragma once

#include "phtt/fit.hpp"
#include "support/errors.hpp"

namespace phtt::core {

/// How an error type sums the scores z_it e_it into the middle of the sandwich covariance.
enum class ScoreSums {
  none,              ///< The covariance is that of the fit.
  unit_variances,    ///< z z' times each unit's error variance.
  period_variances,  ///< z z' times each period's error variance.
  within_series,     ///< Products within a unit or a block of units, under the kernel.
  cluster_totals,    ///< Products of each cluster's total.
  period_totals      ///< Products of the periods' totals, under the kernel.
};

/// What an error type needs and does. A rule has the sum of its traits.
enum ErrorTrait : unsigned {
  kUsesKernel = 1,  ///< Errors may be correlated over time, so the periods' order matters.
  kUsesBlocks = 2,  ///< Errors may be correlated within blocks of neighbouring units.
  kCorrectsBias = 4,
  kTakesClusters = 8,
  kNeedsFullPanel = 16,
  kRefusesWeights = 32,
  kServesKss = 64
};

struct ErrorTypeRule {
  ErrorType type;
  const char* name;   ///< Stored files hold it, so it must not change.
  const char* alias;  ///< Empty if it has none.
  ScoreSums sums;
  unsigned traits;
  const char* description;

  bool has(ErrorTrait trait) const { return (traits & trait) != 0; }
};

/// Comments give H in V = A^-1 H A^-1, for scores u_it = z_it e_it, their sums g, and a kernel w.
inline constexpr ErrorTypeRule kErrorTypes[]{
    // s2 A
    {ErrorType::iid, "1", "iid", ScoreSums::none, kServesKss, "type 1 (iid)"},
    // sum_i mean_t(e_it^2) sum_t z_it z_it'
    {ErrorType::unit_heteroskedastic, "2", "", ScoreSums::unit_variances, 0,
     "type 2 (heteroskedastic across units)"},
    // sum over blocks and t of g_t g_t'
    {ErrorType::unit_correlated, "3", "", ScoreSums::within_series, kUsesBlocks,
     "type 3 (correlated across units)"},
    // sum_t mean_i(e_it^2) sum_i z_it z_it'
    {ErrorType::time_heteroskedastic, "4", "", ScoreSums::period_variances, 0,
     "type 4 (heteroskedastic over time)"},
    // sum_i sum_ts w(t - s) u_it u_is'
    {ErrorType::hac, "5", "hac", ScoreSums::within_series, kUsesKernel,
     "type 5 (hac: serially correlated)"},
    // sum u_it u_it'
    {ErrorType::robust, "6", "robust", ScoreSums::within_series, kServesKss, "type 6 (robust)"},
    {ErrorType::robust_corrected, "7", "", ScoreSums::within_series,
     kCorrectsBias | kRefusesWeights, "type 7 (robust, bias-corrected)"},
    // sum over blocks of sum_ts w(t - s) g_t g_s'
    {ErrorType::hac_corrected, "8", "", ScoreSums::within_series,
     kUsesKernel | kUsesBlocks | kCorrectsBias | kNeedsFullPanel | kRefusesWeights,
     "type 8 (correlated in both directions, bias-corrected)"},
    // sum over clusters of g g'
    {ErrorType::cluster, "cluster", "", ScoreSums::cluster_totals, kTakesClusters | kServesKss,
     "clustered"},
    // sum_ts w(t - s) g_t g_s', where g_t sums over all units
    {ErrorType::driscoll_kraay, "driscoll-kraay", "", ScoreSums::period_totals, kUsesKernel,
     "Driscoll-Kraay"},
};

inline const ErrorTypeRule& rule_of(ErrorType type) {
  return row_of(kErrorTypes, &ErrorTypeRule::type, type, "error_type");
}

}  // namespace phtt::core
