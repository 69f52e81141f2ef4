/// The covariance of a unit's path, as a few shrunk factors and errors of one shape.
#pragma once

#include <optional>

#include "treatment/shrunk/whitener.hpp"

namespace phtt::core {

inline constexpr ErrorShape kWhiteNoise{0, -1};

/// A whitened path has the covariance directions diag(strengths) directions' + noise I.
struct PathCovariance {
  /// Errors of variance 1, and no factors.
  PathCovariance(ErrorShape errors, Index periods) : shape(errors), directions(periods - 1, 0) {}

  /// Probabilistic principal components, whose eigenvalues are shrunk for their sampling error.
  /// The paths' moments are root' root, with `count` degrees of freedom.
  PathCovariance(const Mat& root, Index count, ErrorShape errors, Index factors);

  Index periods() const { return directions.rows() + 1; }
  Index dimension() const { return directions.cols(); }
  /// O, which is T x T and gives no weight to a path's level.
  Mat precision() const;
  /// The factors' paths before they are scaled by the roots of their strengths, T x k.
  Mat factor_paths() const;
  /// F, for loadings of variance 1.
  Mat factors() const { return factor_paths() * strengths.cwiseSqrt().asDiagonal(); }

  ErrorShape shape;
  Mat directions;  ///< Orthonormal.
  Vec strengths;
  double noise = 1;
};

/// What is left open is chosen.
struct CovarianceLimits {
  std::optional<ErrorShape> shape;
  Index fewest_factors = 0;
  Index most_factors = 0;
};

struct CovarianceChoice {
  ErrorShape shape;
  Index factors = 0;
  /// Set if white noise, with this many factors, fits nearly as well as the shape that was chosen.
  std::optional<Index> white_noise_factors = std::nullopt;
};

/// The shape and the number of factors with the lowest AIC.
CovarianceChoice choose_covariance(const Mat& root, Index count, const CovarianceLimits& limits);

}  // namespace phtt::core
