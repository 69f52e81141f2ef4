/// What the Python package needs beyond the API. None of it is promised to stay.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "phtt/estimators.hpp"
#include "phtt/interpretation.hpp"
#include "phtt/moments.hpp"

namespace phtt::detail {

/// The number of threads that n_threads = 0 stands for.
Index default_threads();

/// Fits many panels in one call, and leaves a fit unset if its input is invalid. Panels that are
/// overlapping windows on the same memory share their cross products.
std::vector<std::optional<Fit>> eup_each(const std::vector<Panel>& panels,
                                         const EupOptions& options);
std::vector<std::optional<Fit>> kss_each(const std::vector<Panel>& panels,
                                         const KssOptions& options);

/// The parameters that a KSS fit would have at another spar.
std::vector<double> params_at(const Panel& panel, const Fit& fit, double spar,
                              const Execution& execution);
std::vector<double> params_at(const Moments& moments, const Fit& fit, double spar,
                              const Execution& execution);

/// Flips each factor that runs against its counterpart among the columns of `reference`, which has
/// the fit's periods down, and NaN where it is unknown.
Fit align_signs(const Fit& fit, const Matrix& reference);

/// Cells of a fit's grid, one a row, with their regressors. A period of -1 is outside the grid.
struct CellList {
  std::vector<Index> periods;
  std::vector<Index> units;
  Matrix x;
  bool shrink = true;
  std::vector<Matrix> further_effects;  ///< The values of each of the fit's, one cell a row.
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
