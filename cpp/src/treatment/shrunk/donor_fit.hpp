/// The shrunk method's model, and its fit to the donors by EM (docs/reference/methods.md).
#pragma once

#include "treatment/links.hpp"
#include "treatment/shrunk/hidden_cells.hpp"
#include "treatment/shrunk/path_covariance.hpp"

namespace phtt::core {

/// A unit's variance is its own estimate plus this share of the donors' mean.
constexpr double kPooledVariance = 0.5;

/// All that it takes to impute a unit's outcomes. A unit's path is its outcome less the
/// regressors' part and the period effects, divided by `scale`.
struct PathModel {
  Vec slopes;
  Vec period_effects;
  double scale = 1;
  PathCovariance covariance;
  Links links;  ///< Of the donors.
};

struct DonorPlan {
  std::optional<ErrorShape> shape;
  Index fewest_factors = 0;
  Index most_factors = 0;
  /// A refit takes as many rounds as the fit did. It starts from the fit's slopes, so that one
  /// which it cannot identify keeps its value.
  std::optional<Index> rounds = std::nullopt;
  Vec start_slopes = {};
};

/// The most factors that n donors and T periods allow.
inline Index most_shrunk_factors(Index donors, Index periods) {
  return std::min(donors - 1, periods - 1) / 2;
}

struct DonorFit {
  /// There must be two donors or more, and each must have two untreated cells.
  DonorFit(UnitColumns donors, const DonorPlan& plan);

  PathModel model;
  HiddenCells hidden;    ///< With the model's precision.
  Mat paths;             ///< Filled.
  Vec weights;           ///< They have mean 1, and are lower for noisy donors.
  Vec sizes;             ///< The paths' variances, relative to the model's.
  double mean_size = 1;  ///< Their weighted mean.
  Index rounds = 0;
  /// Whether the slopes and the additive effects leave no error, whose size could be measured.
  bool exact = false;
  /// The rival covariance, if white noise fits nearly as well as the shape that was chosen.
  std::optional<PathCovariance> with_white_noise;
  Mat regressor_means;   ///< The regressors' period effects, a column each.
  Mat slope_covariance;  ///< Over the square of the model's scale.

 private:
  void regress(std::vector<Mat>& variables, Mat& means, Vec& slopes);
  Mat root_of_moments() const;
};

}  // namespace phtt::core
