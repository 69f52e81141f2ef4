/// The table of error types, with the formulas of docs/methods.md. The Python package reads it too.
#pragma once

#include "phtt/fit.hpp"
#include "support/tables.hpp"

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

struct ErrorTypeRule {
  ErrorType type;
  const char* name;   ///< Stored files hold it, so it must not change.
  const char* alias;  ///< Empty if it has none.
  const char* description;
  ScoreSums sums;
  bool uses_kernel;  ///< Errors may be correlated over time, so the periods' order matters.
  bool uses_blocks;  ///< Errors may be correlated within blocks of neighbouring units.
  bool corrects_bias;
  bool takes_clusters;
  bool needs_full_panel;
  bool takes_weights;
};

namespace error_type_table {

enum Trait : unsigned {
  kPlain = 0,
  kKernel = 1,
  kBlocks = 2,
  kCorrects = 4,
  kClusters = 8,
  kFullPanel = 16,
  kNoWeights = 32
};

constexpr ErrorTypeRule row(ErrorType type, const char* name, const char* alias, ScoreSums sums,
                            unsigned traits, const char* description) {
  const auto has = [traits](unsigned trait) { return (traits & trait) != 0; };
  return {type,
          name,
          alias,
          description,
          sums,
          has(kKernel),
          has(kBlocks),
          has(kCorrects),
          has(kClusters),
          has(kFullPanel),
          !has(kNoWeights)};
}

/// Each comment gives H in V = A^-1 H A^-1. The scores are u_it = z_it e_it, g is a sum of them,
/// and w is the kernel.
inline constexpr std::array kErrorTypes{
    // s2 A
    row(ErrorType::iid, "1", "iid", ScoreSums::none, kPlain, "type 1 (iid)"),
    // sum_i mean_t(e_it^2) sum_t z_it z_it'
    row(ErrorType::unit_heteroskedastic, "2", "", ScoreSums::unit_variances, kPlain,
        "type 2 (heteroskedastic across units)"),
    // sum over blocks and t of g_t g_t'
    row(ErrorType::unit_correlated, "3", "", ScoreSums::within_series, kBlocks,
        "type 3 (correlated across units)"),
    // sum_t mean_i(e_it^2) sum_i z_it z_it'
    row(ErrorType::time_heteroskedastic, "4", "", ScoreSums::period_variances, kPlain,
        "type 4 (heteroskedastic over time)"),
    // sum_i sum_ts w(t - s) u_it u_is'
    row(ErrorType::hac, "5", "hac", ScoreSums::within_series, kKernel,
        "type 5 (hac: serially correlated)"),
    // sum u_it u_it'
    row(ErrorType::robust, "6", "robust", ScoreSums::within_series, kPlain, "type 6 (robust)"),
    row(ErrorType::robust_corrected, "7", "", ScoreSums::within_series, kCorrects | kNoWeights,
        "type 7 (robust, bias-corrected)"),
    // sum over blocks of sum_ts w(t - s) g_t g_s'
    row(ErrorType::hac_corrected, "8", "", ScoreSums::within_series,
        kKernel | kBlocks | kCorrects | kFullPanel | kNoWeights,
        "type 8 (correlated in both directions, bias-corrected)"),
    // sum over clusters of g g'
    row(ErrorType::cluster, "cluster", "", ScoreSums::cluster_totals, kClusters, "clustered"),
    // sum_ts w(t - s) g_t g_s', where g_t sums over all units
    row(ErrorType::driscoll_kraay, "driscoll-kraay", "", ScoreSums::period_totals, kKernel,
        "Driscoll-Kraay"),
};

}  // namespace error_type_table

using error_type_table::kErrorTypes;

inline const ErrorTypeRule& rule_of(ErrorType type) {
  return row_of(kErrorTypes, &ErrorTypeRule::type, type, "error_type");
}

}  // namespace phtt::core
