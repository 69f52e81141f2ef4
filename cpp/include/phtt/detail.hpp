/// What the Python package needs beyond the API. None of it is promised to stay.
#pragma once

#include <cstdint>
#include <vector>

#include "phtt/interpretation.hpp"
#include "phtt/moments.hpp"

namespace phtt::detail {

struct EstimatorRule {
  Estimator estimator;
  const char* name;
  const char* title;
  bool needs_time_order;
  bool needs_full_panel;
};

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
  const char* name;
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

/// Criteria of one family differ only in their constants.
enum class CriterionFamily {
  penalised,
  tuned,
  sequential_test,
  edge_distribution,
  eigenvalue_ratio,
  growth_ratio
};

struct CriterionRule {
  Criterion criterion;
  const char* name;
  const char* source;
  CriterionFamily family;
  bool by_default;  ///< Whether opt_dim applies it unless told otherwise.
  bool needs_time_order;
  bool smooths;
};

struct Tables {
  std::vector<EstimatorRule> estimators;
  std::vector<ErrorTypeRule> error_types;
  std::vector<CriterionRule> criteria;
};

Tables tables();

/// The number of threads that n_threads = 0 stands for.
Index default_threads();

/// Flips each factor that runs against its counterpart among the columns of `reference`, which has
/// the fit's periods down, and NaN where it is unknown.
Fit align_signs(const Fit& fit, const Matrix& reference);

/// Cells of a fit's grid, one a row, with their regressors. A period of -1 is outside the grid.
struct CellList {
  std::vector<Index> periods;
  std::vector<Index> units;
  Matrix x;
  bool shrink = true;
};

/// One prediction for each cell, and NaN for those outside the grid.
/// `panel` supplies the labels for messages.
Prediction predict_cells(const Panel& panel, const Fit& fit, const CellList& cells);

/// Each period's best effect, with the sign turned for a cost frontier so that larger is better.
/// The frontier of several chunks of units is the largest of theirs.
std::vector<double> frontier_of(const Fit& fit, Frontier frontier);
Matrix efficiency_against(const Fit& fit, Frontier frontier, const std::vector<double>& best);

/// The sums over a chunk of units that robust inference needs. They add up over chunks. With
/// clusters, `meat` has one row for each cluster in the chunk, in ascending order.
struct InferenceSums {
  Matrix information;
  Matrix meat;
  Matrix bias;
  Matrix bands;
  std::uint64_t fingerprint = 0;
};

InferenceSums inference_sums(const Moments& moments, const Fit& fit,
                             const InferenceOptions& options, const Panel& chunk);
/// The fit with its robust covariance, from the sums over all chunks. With clusters,
/// `options.clusters` must have one entry for each row of `sums.meat`.
Fit finish_inference(const Moments& moments, const Fit& fit, const InferenceOptions& options,
                     const InferenceSums& sums);

/// Changes if any of the panel's values does.
std::uint64_t fingerprint(const Panel& panel);

}  // namespace phtt::detail
