/// The criteria that need only the leading eigenvalues of W W' / (nT).
#pragma once

#include <optional>

#include "linalg/dense.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

struct Scree {
  /// From eigenvalues and the trace of W W'. What rounding cannot tell from zero is raised to one
  /// floor, so that a matrix of exactly low rank gives finite curves, and its rank.
  Scree(Index periods, Index units, const Vec& eigenvalues, double trace, double rounding_ss);

  Index periods;
  Index units;
  double floor;
  Vec values;  ///< mu_0, mu_1, ..., where mu_0 is the mock eigenvalue V(0) / ln min(n, T).
  Vec rest;    ///< V(0), V(1), ...: the sum of the eigenvalues beyond each.
};

inline bool is_penalised(Criterion criterion) { return criterion <= Criterion::ipc3; }

/// The penalty on each of k factors, before the variance multiplies it. Throws if there is none.
double penalty(Criterion criterion, Index periods, Index units, Index k);

/// A penalised criterion at 0, ..., K factors, for rest = V(0), ..., V(K). The penalty is divided
/// by `observed_share`.
Vec penalised_curve(Criterion criterion, Index periods, Index units, const Vec& rest,
                    std::optional<double> sig2_hat, double observed_share = 1);

/// The position of the first minimum.
Index lowest(const Vec& curve);

/// Any criterion but the ABC and KSS ones. It needs d_max + 5 eigenvalues, or all. `rank` is the
/// most that can be non-zero. Throws InvalidInput if the panel is too small for the criterion.
DimChoice choose(Criterion criterion, const Scree& scree, Index d_max, Index rank,
                 std::optional<double> sig2_hat);

}  // namespace phtt::core
